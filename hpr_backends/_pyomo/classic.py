"""The solver in Pyomo's classic interface, with the arguments that Pyomo's stock wrapper lacks."""

import re
from collections.abc import Sequence
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.core.base import SymbolMap
from pyomo.core.base.label import NumericLabeler
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.suffix import import_suffix_generator
from pyomo.opt import SolverStatus

from hpr_backends._pyomo.persistent import PersistentHprLp
from hpr_backends._pyomo.solver import HprLp
from hpr_backends._shared.options import parsed

SUFFIXES = ("dual", "rc", "slack")


class Classic(LegacySolverWrapper):
    config: Any
    name: str
    _suffixes: Sequence[str] = ()

    def __init__(self, *, solver_io: str | None = None, executable: Any = None, **kwargs: Any) -> None:
        """Ignore `solver_io`: the model is always passed in memory."""
        if executable is not None:
            raise ValueError(f"hprlp runs in this process and has no executable, but got {executable!r}")
        # The wrapper's own claims everything, and breaks deepcopy.
        self._capabilities = Bunch(linear=True, quadratic_objective=True, quadratic_constraint=True)
        super().__init__(**kwargs)

    def warm_start_capable(self) -> bool:
        return True

    def set_options(self, options: Any) -> None:
        """Take options as text, as a mapping, or as the block that the `pyomo` command passes."""
        for name, value in _mapping(options).items():
            if value is not None:
                self.options[name] = value

    def solve(
        self,
        model: Any,
        *args: Any,
        options: Any = None,
        options_string: str | None = None,
        warmstart: bool | None = None,
        logfile: Any = None,
        suffixes: Sequence[str] | None = None,
        solver_io: str | None = None,
        **kwargs: Any,
    ) -> Any:
        """Solve `model`. The arguments hold for this call only, as with Pyomo's classic solvers.

        Options come as `options`, as text in `options_string`, or from `solver.options`, where they last.
        `suffixes` are regular expressions. Afterwards `model.solutions.store_to(results)` works, or for
        `pyomo.kernel`, `model.load_solution(results.solution[0])`.
        """
        wanted = [name for pattern in suffixes or () for name in _matching_suffixes(pattern)]
        if options is not None or options_string is not None:
            kwargs["options"] = _mapping(options) | _mapping(options_string)
        extras = {"warmstart": warmstart, "logfile": logfile}
        lasting = self.config
        # The wrapper writes each argument into `config`, so it gets a copy. Assigning would only merge.
        passing = lasting({k: v for k, v in extras.items() if v is not None}, preserve_implicit=True)
        self.__dict__.update(config=passing, _suffixes=wanted)
        try:
            return super().solve(model, *args, **kwargs)
        finally:
            self.__dict__.update(config=lasting, _suffixes=())

    def _config_of_call(self, kwds: dict[str, Any]) -> Any:
        return self.config  # `solve` has made the copy.

    def _solution_handler(
        self, load_solutions: bool, model: Any, results: Any, legacy_results: Any, legacy_soln: Any
    ) -> Any:
        """Load the solution. Unlike Pyomo, keep slacks, `model.solutions` and a point with no objective."""
        result, loader = results.extra_info.hprlp, results.solution_loader
        legacy_results.solver.name = self.name
        legacy_results.solver.termination_message = result.message
        legacy_results.solver.time = legacy_results.solver.wallclock_time = result.seconds
        legacy_results.solver.statistics.black_box.number_of_iterations = result.iterations
        nonlinear = sum(len(kind.rows) for kind in loader.translation.nonlinear)
        legacy_results.problem.number_of_constraints = len(result.y) + nonlinear
        legacy_results.problem.number_of_variables = len(loader.translation.columns)
        legacy_results.timing_info = results.timing_info.value()
        legacy_results._smap_id = None
        if result.basis is not None:
            legacy_results._hprlp_loader = _Unsaved([loader])  # For `ranging`.
        # Naming every variable for `model.solutions` would take longer than a persistent solver's update.
        is_kept = not load_solutions or isinstance(model, IBlock)  # A kernel model has no `solutions`.
        is_attached = loader.get_number_of_solutions() and (is_kept or not self.is_persistent())
        if is_attached:
            self._attach_point(model, loader, legacy_results, legacy_soln)
        if load_solutions and (result.ray is not None or result.status.name == "INFEASIBLE"):
            legacy_results.solver.status = SolverStatus.warning  # As CBC reports it.
        if not is_kept:
            if is_attached and isinstance(getattr(model, "solutions", None), ModelSolutions):
                # `model.solutions.store_to` reads the point from here, as does the `pyomo` command.
                model.solutions.load_from(legacy_results, select=None)
            legacy_results.solution.clear()
            legacy_results._smap = legacy_results._smap_id = None
        return legacy_results

    def _attach_point(self, model: Any, loader: Any, legacy_results: Any, legacy_soln: Any) -> None:
        symbols = legacy_soln.symbol_map = SymbolMap(NumericLabeler("x"))
        for variable, value in loader.get_vars().items():
            legacy_soln.variable[symbols.getSymbol(variable)] = {"Value": value}
        # Pyomo's own tests want no symbol for a constraint without limits, but its dual may go by an alias.
        aliases = {id(row): f"free{number}" for number, row in enumerate(loader.free_rows)}
        for row in loader.free_rows:
            symbols.alias(row, aliases[id(row)])
        for name, getter in loader.suffix_getters().items():
            if name in self._suffixes or _imports(model, name):
                entries = legacy_soln.variable if name == "rc" else legacy_soln.constraint
                for component, value in getter().items():
                    symbol = aliases.get(id(component)) or symbols.getSymbol(component)
                    entries.setdefault(symbol, {})[name.capitalize()] = value
        legacy_results.solution.insert(legacy_soln)
        legacy_results._smap, legacy_results._smap_id = symbols, id(symbols)


class ClassicHprLp(Classic, HprLp):
    """What `pyomo.environ.SolverFactory("hprlp")` returns."""


class ClassicPersistentHprLp(Classic, PersistentHprLp):
    """What `pyomo.environ.SolverFactory("hprlp_persistent")` returns."""

    def solve(self, model: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Solve the model. After `set_instance` it may be left out, as with Pyomo's persistent solvers."""
        if model is None and self._model is None:
            raise ValueError("solve needs a model, unless set_instance has been given one")
        return super().solve(self._model if model is None else model, *args, **kwargs)


class _Unsaved(list):
    """Holds something on results without going into their copies and pickles, as it would bring the model."""

    def __reduce__(self) -> tuple[Any, ...]:
        return list, ()


def _mapping(options: Any) -> dict[str, Any]:
    return parsed(options) if isinstance(options, str) else dict(options.items()) if options else {}


def _matching_suffixes(pattern: str) -> list[str]:
    """Return the suffixes that a pattern matches, as a regular expression like Pyomo's classic solvers."""
    try:
        names = [name for name in SUFFIXES if re.match(pattern, name)]
    except (re.error, TypeError) as error:
        raise ValueError(f"the suffix {pattern!r} is no regular expression: {error}") from None
    if not names:
        raise ValueError(f"hprlp has no suffix {pattern!r}; its suffixes are {', '.join(SUFFIXES)}")
    return names


def _imports(model: Any, name: str) -> bool:
    if isinstance(model, IBlock):
        return any(suffix.storage_key == name for suffix in import_suffix_generator(model))
    return getattr(getattr(model, name, None), "import_enabled", bool)()  # `name` may be another component.
