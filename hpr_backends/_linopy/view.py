"""A linopy model, traced back."""

from typing import Any

from hpr_backends._linopy.translation import by_label, refuse_integers, translate
from hpr_backends._shared.view import View
from hpr_core.adapting import Floats, Indices


class ModelView(View):
    def __init__(self, model: Any, results: Any) -> None:
        refuse_integers(model)
        self._model, self.result = model, model.solver_model
        self.lp, (_, self._rows, self._columns, _) = translate(model)

    def row_name(self, i: int) -> str:
        return _name(*self._model.constraints.get_label_position(int(self._rows[i])))

    def column_name(self, j: int) -> str:
        return _name(*self._model.variables.get_label_position(int(self._columns[j])))

    def objects(self, rows: Indices, columns: Indices) -> tuple[list[Any], list[Any]]:
        return self._rows[rows].tolist(), self._columns[columns].tolist()

    def costs(self, lower: Floats, upper: Floats) -> list[dict[Any, Any]]:
        return [
            _arrays(self._model.variables, side, self._columns, self._model._xCounter)
            for side in (lower, upper)
        ]

    def right_sides(self, lower: Floats, upper: Floats) -> list[dict[Any, Any]]:
        return [
            _arrays(self._model.constraints, side, self._rows, self._model._cCounter)
            for side in (lower, upper)
        ]


def _name(name: str, place: dict[str, Any]) -> str:
    return f"{name}[{', '.join(map(str, place.values()))}]" if place else name


def _arrays(parts: Any, values: Floats, labels: Indices, count: int) -> dict[str, Any]:
    spread = by_label(values, labels, count + 1)  # A masked entry has the label -1.
    return {
        name: part.labels.copy(data=spread[part.labels.values]).rename(name) for name, part in parts.items()
    }
