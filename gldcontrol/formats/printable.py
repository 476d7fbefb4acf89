"""Users' text on a terminal."""


def printable(text: str) -> str:
    """The text with escapes in place of the characters that could steer a terminal or hide in it."""
    return "".join(c if c.isprintable() or c in "\n\t" else c.encode("unicode_escape").decode() for c in text)
