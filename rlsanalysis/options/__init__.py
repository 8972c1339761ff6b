"""Options, each declared once for the function, the class and the command that take it.

`declaration` says what an option is, `kinds` has the checks and the command line's parsers, `shared` has the options
that every method takes, and `docstrings` writes options into the docstrings of public names.
"""
