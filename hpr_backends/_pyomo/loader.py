"""The answer, in terms of the model's components."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.suffix import import_suffix_generator
from pyomo.core.staleflag import StaleFlagManager

from hpr_backends._shared import keys
from hpr_backends._shared.solving import has_point

if TYPE_CHECKING:
    from hpr_backends._pyomo.translation import Translation
    from hpr_core import Result
    from hpr_core.adapting import Floats


class Loader(SolutionLoader):
    """Stays valid through later solves. Components that have no row or column are left out."""

    def __init__(self, translation: Translation, result: Result) -> None:
        self.translation, self.result, self._pyomo_model = translation, result, translation.model
        self._rows, self._columns, self._lp = translation.rows, translation.columns, translation.lp
        self.free_rows, self._nonlinear = translation.free_rows, translation.nonlinear

    def get_number_of_solutions(self) -> int:
        return int(has_point(self.result))

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return ComponentMap(self._pairs(self._columns, self.result.x, vars_to_load, NoSolutionError))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return ComponentMap(self._pairs(self._columns, self.result.z, vars_to_load, NoReducedCostsError))

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        rows, y = self._rows + self.free_rows, np.append(self.result.y, np.zeros(len(self.free_rows)))
        for kind in self._nonlinear:
            rows, y = rows + kind.rows, np.append(y, kind.duals(self.result))
        return dict(self._pairs(rows, y, cons_to_load, NoDualsError))

    def get_slacks(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        """Bound minus body. A range uses its farther bound, as Pyomo's CPLEX and Gurobi interfaces do."""
        body = self._lp.A @ self.result.x
        rows, above, below = self._rows, self._lp.row_upper - body, self._lp.row_lower - body
        for kind in self._nonlinear:
            rows = rows + kind.rows
            below, above = np.hstack([[below, above], kind.gaps(self.result.x)])
        use_upper = np.isinf(below) | (np.isfinite(above) & (above > -below))
        return dict(self._pairs(rows, np.where(use_upper, above, below), cons_to_load, NoSolutionError))

    def suffix_getters(self) -> dict[str, Callable[[], Mapping[Any, float]]]:
        return {"dual": self.get_duals, "rc": self.get_reduced_costs, "slack": self.get_slacks}

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        for variable, value in self._pairs(self._columns, self.result.x, vars_to_load, NoSolutionError):
            if not variable.fixed:  # It may have been fixed since the solve.
                variable.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def load_import_suffixes(self) -> None:
        if not has_point(self.result):
            raise NoSolutionError
        if isinstance(self._pyomo_model, IBlock):
            suffixes: dict[str, Any] = {}
            for suffix in import_suffix_generator(self._pyomo_model):
                suffix.clear()
                suffixes.setdefault(suffix.storage_key, suffix)
        else:
            suffixes = self._collect_and_clear_import_suffixes()
        for name, getter in self.suffix_getters().items():
            if name in suffixes:
                suffixes[name].update(getter())

    def _pairs(self, parts: list[Any], values: Floats, wanted: Any, missing: type[Exception]) -> Any:
        if not has_point(self.result):
            raise missing
        values = values[: len(parts)]  # Cones may have added columns.
        if wanted is None:
            return zip(parts, values.tolist(), strict=True)
        places = keys.places(keys.identities(wanted), keys.identities(parts))
        return [(parts[place], float(values[place])) for place in places.tolist() if place >= 0]
