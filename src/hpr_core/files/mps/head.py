"""What an MPS file says about its objective: the sense, and which row it is."""

import re

from hpr_core.files.contents import quoted

SENSE_HEADINGS = ("OBJSENSE", "OBJSENS")
_SENSE_WORD = re.compile(r"(MAX|MIN)(?:IMI[SZ]E|IMUM)?", re.IGNORECASE)
# PuLP states the sense only in this comment.
_SENSE_COMMENT = re.compile(r"\*\s*+(?:OBJ)?SENSE(?:\s*+:|\s)\s*+(M[AI]\w++)", re.IGNORECASE)


class Head:
    def __init__(self) -> None:
        self.maximize: bool | None = None
        self.objective: str | None = None

    def comment(self, line: str) -> None:
        if (found := _SENSE_COMMENT.fullmatch(line.strip())) and _SENSE_WORD.fullmatch(found[1]):
            self.sense([found[1]])

    def sense(self, words: list[str]) -> None:
        if not (found := _SENSE_WORD.fullmatch(" ".join(words))):
            raise ValueError(f"OBJSENSE must be MAX or MIN, not {quoted(' '.join(words))}")
        maximize = found[1].upper() == "MAX"
        if self.maximize not in (None, maximize):
            raise ValueError("the file states the sense twice, as both MAX and MIN; remove one")
        self.maximize = maximize

    def objective_name(self, words: list[str]) -> None:
        if self.objective is not None:
            raise ValueError("OBJNAME must come once, before ROWS")
        self.objective = " ".join(words)


def sense_if_plain(text: str) -> bool | None:
    """Return whether to maximise, by the `text` before ROWS. None if it has more than name and sense."""
    head = Head()
    words: list[str] = []
    try:
        for line in text.split("\n"):
            if line.startswith("*"):
                head.comment(line)
            elif words or line.split()[:1] != ["NAME"]:
                words += line.split()
        if words:
            head.sense(words[1:] if words[0] in SENSE_HEADINGS else [])
    except ValueError:
        return None
    return bool(head.maximize)
