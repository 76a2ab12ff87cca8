"""Text from outside, on its way to a terminal."""


def printable(text: str) -> str:
    """`text` with its control characters spelt out, so that a name or a path cannot command the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
