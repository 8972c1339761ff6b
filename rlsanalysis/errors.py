"""The exceptions and the warning that bad input gets."""


class InputError(ValueError):
    """The atoms, a file or an option cannot be used. The message names the cause and the cure."""


class InputWarning(UserWarning):
    """The input was used, but something in it deserves a look."""
