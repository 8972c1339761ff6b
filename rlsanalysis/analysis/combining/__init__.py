"""Several methods in one pass over the frames.

A `combination` is itself a method, so every backend and every writer takes it as it is. `naming` merges the results
of its members, and `combined` is the public class.
"""
