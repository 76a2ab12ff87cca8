"""A linopy model, traced back."""

from typing import Any

import numpy as np
import xarray as xr
from linopy import Variable

from hpr_backends._linopy.translation import by_label, entry_name, integer_columns, translate
from hpr_backends._shared.keys import places
from hpr_backends._shared.view import View
from hpr_core.adapting import Floats, Indices


class ModelView(View):
    def __init__(self, model: Any, results: Any, *, with_objective: bool) -> None:
        self._model, self.result = model, model.solver_model
        self.lp, (_, self._rows, self._columns, _) = translate(model, with_objective=with_objective)
        self._undo_scaling()

    def _undo_scaling(self) -> None:
        """Bring the LP back to the model's units. linopy hands it over times its `scaling` factors."""
        model, lp = self._model, self.lp
        if not hasattr(model.objective, "scaling"):
            return
        rows = _scaling(model.constraints, "scaling", model._cCounter)[self._rows]
        columns = _scaling(model.variables, "solver_scaling", model._xCounter)[self._columns]
        lp.A.data *= columns[lp.A.indices] / np.repeat(rows, np.diff(lp.A.indptr))
        lp.c = lp.c * columns / model.objective.scaling
        if lp.Q is not None:
            lp.Q.data *= (
                columns[lp.Q.indices] * np.repeat(columns, np.diff(lp.Q.indptr)) / model.objective.scaling
            )
        lp.row_lower, lp.row_upper = lp.row_lower / rows, lp.row_upper / rows
        lp.col_lower, lp.col_upper = lp.col_lower / columns, lp.col_upper / columns

    def row_name(self, i: int) -> str:
        return entry_name(self._model.constraints, self._rows[i])

    def column_name(self, j: int) -> str:
        return entry_name(self._model.variables, self._columns[j])

    def objects(self, rows: Indices, columns: Indices) -> tuple[list[Any], list[Any]]:
        return self._rows[rows].tolist(), self._columns[columns].tolist()

    def integers(self) -> Indices:
        return integer_columns(self._model, self._columns)

    def find_rows(self, key: Any, weights: Any) -> tuple[Indices, Any]:
        return _find(self._model.constraints, self._rows, key, weights) or super().find_rows(key, weights)

    def find_columns(self, key: Any, weights: Any) -> tuple[Indices, Any]:
        return _find(self._model.variables, self._columns, key, weights) or super().find_columns(key, weights)

    def values(self, columns: Floats) -> dict[Any, Any]:
        return _arrays(self._model.variables, columns, self._columns, self._model._xCounter)

    def right_sides(self, lower: Floats, upper: Floats) -> list[dict[Any, Any]]:
        return [
            _arrays(self._model.constraints, side, self._rows, self._model._cCounter)
            for side in (lower, upper)
        ]


def _find(parts: Any, labels: Indices, key: Any, weights: Any) -> tuple[Indices, Any] | None:
    """Return the indices of a family, a selection or a label. None leaves the key to the directory."""
    if isinstance(key, int | np.integer):
        if not len(index := np.flatnonzero(labels == key)):
            raise ValueError(f"the model has no label {key}")
        return index, weights
    part = parts.data.get(key) if isinstance(key, str) else key
    if not hasattr(part, "labels"):
        return None
    own = parts.data.get(part.name)
    if own is None or own.model is not part.model or isinstance(own, Variable) != isinstance(part, Variable):
        raise ValueError(f"{part.name!r} is not among the model's {type(parts).__name__.lower()}")
    indices = places(part.labels.values.ravel(), labels)
    if np.ndim(weights):
        weights = _spread(weights, part.labels, part.name).ravel()[indices >= 0]
    return indices[indices >= 0], weights


def _spread(weights: Any, labels: xr.DataArray, name: str) -> np.ndarray:
    """Return a weight for each label: by coordinates for pandas and xarray, and otherwise by broadcasting."""
    try:
        if not hasattr(weights, "dims") and not hasattr(weights, "iloc"):
            return np.broadcast_to(weights, labels.shape)
        if not hasattr(weights, "dims"):
            dims = [axis.name or dim for axis, dim in zip(weights.axes, labels.dims, strict=False)]
            weights = xr.DataArray(weights, dims=dims)
        weights = weights.sel({dim: labels[dim].values for dim in weights.indexes})
        return weights.broadcast_like(labels).transpose(*labels.dims).values
    except (KeyError, ValueError) as error:
        raise ValueError(f"the weights for {name!r} do not fit its {dict(labels.sizes)}: {error}") from None


def _scaling(parts: Any, attribute: str, count: int) -> Floats:
    factors = np.ones(count + 1)
    for part in parts.data.values():
        factors[part.labels.values] = getattr(part, attribute).values
    return factors


def _arrays(parts: Any, values: Floats, labels: Indices, count: int) -> dict[str, Any]:
    spread = by_label(values, labels, count + 1)  # A masked entry has the label -1.
    return {
        name: part.labels.copy(data=spread[part.labels.values]).rename(name) for name, part in parts.items()
    }
