"""The errors and warnings of reading files, and their wording."""

from rlsanalysis.errors import InputError, InputWarning


class FileError(InputError):
    """An InputError that already names its file."""


class Unfamiliar(InputError):
    """A first frame that may well be valid, in a dialect that our own reader does not know.

    Unlike damage, this is a reason to let ASE or MDAnalysis try the file.
    """


class UnfamiliarFile(Unfamiliar, FileError):
    """An `Unfamiliar` error that already names its file."""


class UnreadCell(InputWarning):
    """A file seems to have a cell that cannot be read. This does not concern a user who has given one."""


def describe(cause: Exception | str) -> str:
    """The message of an error, with its kind where another library raised it."""
    if isinstance(cause, str | InputError):
        return str(cause)
    if isinstance(cause, ModuleNotFoundError) and cause.name:
        package = cause.name.partition(".")[0]
        return f"needs the {package} package: pip install {package}"
    detail = " ".join(str(cause).split())[:300]
    return f"cannot be read ({type(cause).__name__}: {detail}). Check that it is whole, or name its format."
