"""The exception and the warning that bad input gets."""


class InputError(ValueError):
    """The atoms, a file or an option cannot be used.

    The message names the cause and the cure. The command prints it, and exits with the code 1.

    Examples
    --------
    >>> from ase.build import bulk
    >>> from rlsanalysis import InputError, classify
    >>> try:
    ...     classify(bulk("Cu"), n_threads=0)
    ... except InputError as error:
    ...     print(error)
    n_threads=0 is not valid: give a positive integer, or None for all cores.
    """


class InputWarning(UserWarning):
    """The input was used, but something in it deserves a look.

    Python's warning filters can silence it, or turn it into an exception.

    Examples
    --------
    >>> import warnings
    >>> from ase.build import bulk
    >>> from rlsanalysis import InputWarning, classify
    >>> atoms = bulk("Cu", cubic=True) * 3
    >>> atoms.append(atoms[0])
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", InputWarning)
    ...     found = classify(atoms, cutoff=3.0)
    >>> str(caught[0].message).partition(":")[0]
    'Atoms 0 and 108 coincide'
    """
