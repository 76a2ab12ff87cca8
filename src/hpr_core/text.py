"""Text from outside, on its way to a terminal."""

from collections.abc import Sequence


def printable(text: str) -> str:
    """Return `text` with its control characters spelt out, so that a name cannot command the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def suggestion(name: str, known: Sequence[str], listing: str) -> str:
    """Return the known argument nearest to an unknown one, or else all of them after the words `listing`."""
    import difflib  # Only an error needs it.

    near = difflib.get_close_matches(name, known, n=1, cutoff=0.75)
    return f"did you mean {near[0]!r}?" if near else f"{listing} {', '.join(known)}"
