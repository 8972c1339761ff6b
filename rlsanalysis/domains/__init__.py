"""From labels to microstructure: profiles, cross-sections, bond directions, orientations, grains and faults.

Each analysis is a function of a `LabelledFrame`. Its kernels see the frame as a `Crystal`.
"""
