"""From the arguments of the public functions and classes to the arrays that the methods take.

Start at `configuration.configuration`, which turns ASE Atoms or an MDAnalysis group into a `Frame`. `selection`,
`radii` and `dimensions` each deal with the option of that name.
"""
