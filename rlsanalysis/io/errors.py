"""The errors and warnings of reading files, and their wording.

A reader raises a plain `InputError` whose message starts in lower case, and `Source.read` puts the file and the frame
in front of it. Every message gives the cause and then the cure.
"""

import warnings

from rlsanalysis.errors import InputError, InputWarning

# The advice that several messages end with.
FIX_THE_FRAME = "Fix or remove the frame."
FIX_THE_HEADER = "Fix the header."
# The most characters that a message takes from a line of a file, and from another library's error.
LONGEST_QUOTE = 80
_LONGEST_DETAIL = 300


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


def quoted(text: str) -> str:
    """The start of a line of a file, in quotes, for a message."""
    return repr(text[:LONGEST_QUOTE])


def unexpected(what: str, line: str, cure: str = FIX_THE_FRAME) -> InputError:
    """The error for a line that does not hold what belongs there."""
    return InputError(f"expected {what}, but found {quoted(line)}. {cure}")


def warn_about(name: str, message: str, category: type[InputWarning] = InputWarning) -> None:
    """Warn about the input with this name."""
    warnings.warn(f"{name}: {message}", category, stacklevel=2)


def describe(cause: Exception | str) -> str:
    """The message of an error, with its kind where another library raised it."""
    if isinstance(cause, str | InputError):
        return str(cause)
    if isinstance(cause, ModuleNotFoundError) and cause.name:
        package = cause.name.partition(".")[0]
        return f"needs the {package} package: pip install {package}"
    detail = " ".join(str(cause).split())[:_LONGEST_DETAIL]
    return f"cannot be read ({type(cause).__name__}: {detail}). Check that it is whole, or name its format."
