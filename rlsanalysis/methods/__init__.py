"""The methods. Each has one module, which holds its options, its function and its trajectory class.

The command is built from the same options, by `cli.commands`. The computations are in the packages below this one.
Two bases serve several methods: `labelling` those that start from the RLS labels, and `neighbors` those that let the
user choose the neighbours. `classification`, `tessellation` and `contraction` hold the larger results.
"""
