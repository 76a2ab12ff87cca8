"""What a reader finds in a file, and the wording that the readers share."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from hpr_core.problem.linear_program import LinearProgram

LONGEST_QUOTE = 60
MOST_LISTED = 3


@dataclass
class Contents:
    lp: LinearProgram
    integers: Sequence[str]  # The names of the integer columns.
    doubts: list[str] = field(default_factory=list)  # Readings that the author may not have meant.


def quoted(text: str) -> str:
    """Return `text` made short and safe to print."""
    return repr(text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "...")


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(map(quoted, names[:MOST_LISTED]))
    return shown if len(names) <= MOST_LISTED else f"{shown} and {len(names) - MOST_LISTED:,} more"


def not_a_number(word: str) -> str:
    advice = "; write a decimal point, and no separator between thousands" if "," in word else ""
    return f"{quoted(word)} is not a number{advice}"


def not_linear(feature: str) -> str:
    return f"the model has {feature}, and HPR-LP solves only LPs and convex QPs"
