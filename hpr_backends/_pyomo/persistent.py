"""The persistent solver. Pyomo's own tracking finds what has changed, and a `Ledger` reads only that."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from pyomo.common.gc_manager import PauseGC
from pyomo.contrib.solver.common.base import PersistentSolverBase
from pyomo.contrib.solver.common.config import PersistentSolverConfig
from pyomo.contrib.solver.common.util import IncompatibleModelError

from hpr_backends._pyomo.kernel import Tracking
from hpr_backends._pyomo.solver import HprLp, with_own_settings

if TYPE_CHECKING:
    from hpr_backends._pyomo.translation import Translation


class PersistentHprLp(HprLp, Tracking, PersistentSolverBase):
    """The HPR-LP solver for a model that is solved again and again. It translates only what has changed."""

    CONFIG = with_own_settings(PersistentSolverConfig())

    def __init__(self, **kwds: Any) -> None:
        HprLp.__init__(self, **kwds)
        self._track(None)

    def _track(self, model: Any) -> None:
        from hpr_backends._pyomo.ledger import Ledger

        Tracking.__init__(self)
        self._model, self._ledger, self._watched = model, Ledger(), None

    def set_instance(self, model: Any) -> None:
        from hpr_backends._pyomo.translation import objective_of, refuse_other_components

        refuse_other_components(model)
        objective_of(model)
        self._track(model)
        with self._or_start_anew():
            self.add_block(model)

    def __getstate__(self) -> dict[str, Any]:
        """Return a state without the model, since ids mean nothing in a copied model or another process."""
        return vars(self) | {"_model": None}

    def update_parameters(self) -> None:
        self._ledger.check_parameters()

    def _translate(self, model: Any, config: Any, timer: Any) -> Translation:
        from hpr_backends._pyomo.translation import objective_of, refuse_other_components, translate_parts

        if model is not self._model:
            self.set_instance(model)
        else:
            refuse_other_components(model)
            if config.auto_updates.check_for_new_objective:
                objective_of(model)
            self._active_config = config
            with self._or_start_anew():
                self.update()
            self._active_config = self.config
        if self._is_kernel:
            return translate_parts(model, list(self._active_constraints), self._objective)
        with PauseGC():
            # Even without automatic updates, all rows must agree on which variables are fixed, and where.
            self.update_variables(
                [
                    v
                    for v, _, _, fixed, _, value in self._vars.values()
                    if v.fixed != fixed or (fixed and v.value != value)
                ]
            )
            variables = [entry[0] for entry in self._vars.values()]
            return self._ledger.translation(model, list(self._active_constraints), self._objective, variables)

    @contextmanager
    def _or_start_anew(self) -> Iterator[None]:
        """Have the next solve read the whole model, if an error or Ctrl-C interrupts Pyomo's bookkeeping."""
        try:
            with PauseGC():
                yield
        except BaseException:
            self._model = None
            raise

    # What Pyomo's tracking calls.

    def _add_constraints(self, cons: list[Any]) -> None:
        for row in cons:
            self._ledger.watch(row)

    def _remove_constraints(self, cons: list[Any]) -> None:
        for row in cons:
            self._ledger.forget(row)

    def _set_objective(self, obj: Any) -> None:
        self._ledger.forget(self._watched)
        self._watched = obj
        if obj is not None:
            self._ledger.watch(obj)

    def _add_variables(self, variables: list[Any]) -> None:
        self._ledger.stale.update(map(id, variables))

    def _update_variables(self, variables: list[Any]) -> None:
        """Note changed variables. A fixed one is a part of its rows' constants."""
        for variable in variables:
            self._ledger.stale.add(key := id(variable))
            if variable.fixed or key in self._ledger.fixed:
                rows, _, objective = self._referenced_variables[key]
                self._ledger.stale.update(map(id, [*rows, objective]))

    def _add_sos_constraints(self, cons: list[Any]) -> None:
        if cons:
            raise IncompatibleModelError(
                f"hprlp takes linear and convex quadratic constraints only, and {cons[0].name} is an SOS."
            )

    def _nothing_to_do(self, parts: list[Any]) -> None:
        """Do nothing: the ledger finds the parameters in its rows, and the variables in Pyomo's own list."""

    _add_parameters = _remove_parameters = _remove_variables = _remove_sos_constraints = _nothing_to_do
