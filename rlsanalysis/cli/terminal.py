"""Make text from the user's files safe to print."""


def printable(text: str, substitute: str = " ") -> str:
    """The text with a substitute for each line break and control character, which could disturb a terminal."""
    return "".join(letter if letter.isprintable() else substitute for letter in text)
