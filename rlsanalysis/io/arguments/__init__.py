"""From the arguments of the public functions and classes to the arrays that the methods take.

Start at `configuration.Given`, which turns a function's first argument into a `Frame`. `selection`, `radii`,
`dimensions` and `reference` each deal with the option of that name, and `species` names the atoms for the methods that
need that. `scalars` copies the columns that a picture can show, and `origin` finds the atoms again to save a result.
"""
