"""Internal: a stranger's text, made safe for a terminal, a log or a header."""


def printable(text: str) -> str:
    """The text with control characters written as escapes, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
