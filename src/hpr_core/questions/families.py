"""Families of names, such as `balance[0]` to `balance[167]`, as the modelers and their files spell them."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

MOST_RUNS, MOST_WORDS = 4, 3  # Of one index, in a summary of its values.

_BRACKETED = re.compile(r"(.+?)_?[\[(]([^\[\]]*)[\])]_?")  # balance[1,2], balance_(1,_2), c_e_balance(1_2)_
_BLOCK_INDEX = re.compile(r"\[([^\[\]]*)\](?=\.)")  # Pyomo's site[3].balance[1]
_SUBSCRIPT = re.compile(r"-?[0-9]{1,18}")


class Member(NamedTuple):
    family: str
    indices: tuple[str, ...]


def member(name: str) -> Member:
    """Split a name into its family and its index. One without an index is a family of its own."""
    blocks = [part for index in _BLOCK_INDEX.findall(name) for part in _parts(index)]
    name = _BLOCK_INDEX.sub("[*]", name)
    if found := _BRACKETED.fullmatch(name):
        return Member(found[1], (*blocks, *_parts(found[2])))
    stem = name.rstrip("0123456789_ .#")
    if blocks or not stem or not (numbers := re.findall("[0-9]+", name[len(stem) :])):
        return Member(name, tuple(blocks))
    return Member(stem, tuple(numbers))


def by_first_word(name: str) -> Member:
    """Split a name such as demand_Paris, in which nothing marks where the index begins."""
    word, _, rest = name.partition("_")
    return Member(word, (rest,)) if word and rest and not is_marked(name) else member(name)


def is_marked(name: str) -> bool:
    return "[" in name or "(" in name


def _parts(index: str) -> list[str]:
    return [part.strip(" _'") for part in index.split(",")]


def summary(members: Sequence[Member]) -> str:
    """Return a text such as `power[0..7, {0..23, 48}]`. Not every pair of its indices need occur."""
    indices = [index for _, index in members if index]
    if len(set(map(len, indices))) > 1:
        indices = [(" ".join(index),) for index in indices]
    ranges = ", ".join(map(_range, zip(*indices, strict=True)))
    return f"{members[0].family}[{ranges}]" if ranges else members[0].family


def _range(values: Iterable[str]) -> str:
    words = list(dict.fromkeys(values))
    if all(map(_SUBSCRIPT.fullmatch, words)):
        words = _runs(sorted(set(map(int, words))))
        if len(words) > MOST_RUNS:
            words[MOST_RUNS - 1 : -1] = ["..."]
    elif len(words) > MOST_WORDS:
        return f"{words[0]} .. {words[-1]}"
    return words[0] if len(words) == 1 else "{" + ", ".join(words) + "}"


def _runs(numbers: list[int]) -> list[str]:
    present = set(numbers)
    firsts, lasts = ([k for k in numbers if k + step not in present] for step in (-1, 1))
    return [str(a) if a == b else f"{a}..{b}" for a, b in zip(firsts, lasts, strict=True)]
