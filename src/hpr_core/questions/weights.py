"""The weights of a repair: the penalty for moving each limit by one unit."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hpr_core.arrays import Floats, Indices
from hpr_core.problem import validation
from hpr_core.questions import families
from hpr_core.text import printable

ROW_WEIGHT, COLUMN_WEIGHT = 1.0, np.inf
OTHERS = "*"  # The key for all that no other key names.

# From a key and its weights to the indices that it names, and the weights in their order.
Finder = Callable[[Any, Any], tuple[Indices, Any]]


def weights_of(argument: str, given: Any, default: float, size: int, find: Finder) -> Floats:
    """Return a weight for each row or column. `given` is None, a number, a vector or a mapping."""
    if isinstance(given, Mapping):
        return weights_by_key(argument, given.items(), default, size, find)
    return _checked(argument, default if given is None else given, size)


def weights_by_key(argument: str, pairs: Iterable[Any], default: float, size: int, find: Finder) -> Floats:
    """Return the weights that keys give. Of two keys for one row or column, the narrower one holds."""
    weights, chosen = np.full(size, default), []
    for key, value in pairs:
        place = printable(f"{argument}[{_spelt(key)}]")
        if isinstance(key, str) and key == OTHERS:
            weights = _checked(place, value, size)
            continue
        try:
            indices, value = find(key, value)
        except ValueError as error:
            raise ValueError(printable(f"{argument}: {error}")) from None
        chosen.append((indices, _checked(place, value, len(indices))))
    for indices, values in sorted(chosen, key=lambda pair: -len(pair[0])):
        weights[indices] = values
    return weights


def _spelt(key: Any) -> str:
    """Return a key's name, since a modeler's objects print as whole tables."""
    name = getattr(key, "name", key)
    return repr(name() if callable(name) else name)


def _checked(place: str, given: Any, size: int) -> Floats:
    if hasattr(given, "iloc") and not np.array_equal(given.index, np.arange(len(given))):
        raise ValueError(f"{place} has labels, which would be ignored; pass its to_dict() or its to_numpy()")
    weights = validation.real_array(place, given)
    if weights.shape not in ((), (size,)):
        raise ValueError(f"{place} must be one number or {size:,} of them, but its shape is {weights.shape}")
    if (is_bad := ~(weights >= 0)).any():
        at = int(is_bad.argmax())
        value = "NaN" if np.isnan(weights.flat[at]) else weights.flat[at]
        raise ValueError(
            f"{place}{f'[{at}]' * weights.ndim} is {value}; a weight is 0 or more, or inf for a hard limit"
        )
    return np.broadcast_to(weights, size).copy()


class Directory:
    """Finds rows or columns by name or by family. `kind` says what they are, such as "constraint"."""

    def __init__(self, name: Callable[[int], str], size: int, kind: str) -> None:
        self._name, self._size, self._kind = name, size, kind

    @cached_property
    def _names(self) -> dict[str, list[int]]:
        names: dict[str, list[int]] = {}
        for index in range(self._size):
            names.setdefault(self._name(index), []).append(index)
        return names

    @cached_property
    def _families(self) -> dict[str, list[int]]:
        members: dict[str, list[int]] = {}
        for name, indices in self._names.items():
            members.setdefault(families.member(name).family, []).extend(indices)
        return members

    def indices(self, key: Any) -> Indices:
        if not isinstance(key, str):
            raise ValueError(f"expected the name of a {self._kind} or of a family, got {key!r}")
        if indices := self._names.get(key) or sorted({*self._families.get(key, ()), *self._beginning(key)}):
            return np.array(indices)
        near = difflib.get_close_matches(key, [*self._families][:10_000], n=1)
        hint = f"; did you mean {near[0]!r}?" if near else ""
        raise ValueError(f"no {self._kind} or family of {self._kind}s is named {key!r}{hint}")

    def _beginning(self, key: str) -> list[int]:
        """Return the names that begin so: demand finds demand_Paris, but not the family demand_peak[3]."""
        names = (name for name in self._names if name.startswith(key + "_") and not families.is_marked(name))
        return [index for name in names for index in self._names[name]]
