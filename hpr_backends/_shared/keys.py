"""Rows and columns known by a whole number: a label, or the `id` of the modeler's object."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from hpr_core.adapting import Indices


def identities(objects: Iterable[Any]) -> Indices:
    return np.fromiter(map(id, objects), np.int64)


def places(wanted: Indices, keys: Indices) -> Indices:
    """Return the place of each wanted key among `keys`, or -1 where it is absent."""
    if wanted.shape == keys.shape and not np.count_nonzero(wanted != keys):
        return np.arange(len(keys))
    if not len(keys):
        return np.full(len(wanted), -1)
    order = keys.argsort()
    nearest = order[np.minimum(keys[order].searchsorted(wanted), len(keys) - 1)]
    return np.where(keys[nearest] == wanted, nearest, -1)
