"""Limits listed by family. The rarest comes first, because one cap against 168 balances is the culprit."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from hpr_core.questions import families

SHORT_LIST = 20  # So many limits are all printed.
FEW = 3  # A family of so many needs no heading, and a larger one shows so many examples.
MOST_FAMILIES = 20
WIDEST_NAME = 60


class Limit(NamedTuple):
    """One side of a row, or one bound."""

    name: str
    text: Callable[[], str]  # Only the printed limits are spelt out.
    change: float
    rank: float  # Of otherwise equal limits, the lowest is shown.
    shape: Hashable  # Tells the odd one out where names do not, as in a list of unnamed rows.


class _Family(NamedTuple):
    members: list[families.Member]
    limits: list[Limit]


def listed(limits: Sequence[Limit], kind: str, *, with_totals: bool = False) -> list[str]:
    """Return the lines that list the limits. `kind` is their plural, and `with_totals` sums each family."""
    is_short, shapes = len(limits) <= SHORT_LIST, Counter(limit.shape for limit in limits)
    groups = _grouped(limits, families.member)
    if not is_short and len(groups) > MOST_FAMILIES:
        groups = _grouped(limits, families.by_first_word)
    if len(groups) > MOST_FAMILIES:
        groups.sort(key=lambda group: min((shapes[limit.shape], limit.rank) for limit in group.limits))
    groups.sort(key=lambda group: len(group.limits))

    entries: list[tuple[str, float | None]] = []
    for members, own in groups[:MOST_FAMILIES]:
        shown, indent = own if is_short or len(own) <= FEW else _examples(own), ""
        if len(own) > FEW:
            total = f", by {sum(abs(limit.change) for limit in own):.6g} in all" * with_totals
            ending = ", such as" if len(shown) < len(own) else ""
            entries.append((f"{families.summary(members)}: {len(own):,} {kind}{total}{ending}", None))
            indent = "  "
        entries += [(indent + limit.text(), limit.change) for limit in shown]
    width = min(WIDEST_NAME, max(len(text) for text, change in entries if change is not None))
    lines = [f"  {text}" if by is None else f"  {text:<{width}}  ({by:+.6g})" for text, by in entries]
    if rest := groups[MOST_FAMILIES:]:
        lines.append(f"  and {sum(len(group.limits) for group in rest):,} more {kind}")
    return lines


def _grouped(limits: Sequence[Limit], split: Callable[[str], families.Member]) -> list[_Family]:
    groups: dict[str, _Family] = {}
    for limit in limits:
        member = split(limit.name)
        group = groups.setdefault(member.family, _Family([], []))
        group.members.append(member)
        group.limits.append(limit)
    return list(groups.values())


def _examples(limits: list[Limit]) -> list[Limit]:
    shapes = Counter(limit.shape for limit in limits)
    return sorted(limits, key=lambda limit: (shapes[limit.shape], limit.rank))[:FEW]
