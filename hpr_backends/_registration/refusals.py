"""What answers to the solver's name in a modeler that its adapter cannot work with.

These use only the oldest and most public parts of each modeler, since its version is not one we know.
"""

import functools
from typing import Any, NoReturn

PYOMO_NAMES = ("hprlp", "hprlp_persistent", "HPRLP")


class WithoutPulp:
    """`HPRLP_CMD` where PuLP is not installed."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise ImportError("HPRLP_CMD needs PuLP. Install it with: pip install 'hpr-backends[pulp]'")


def in_pyomo(message: str) -> None:
    from pyomo.common.errors import ApplicationError
    from pyomo.opt import SolverFactory, UnknownSolver

    class Unsupported(UnknownSolver):
        def __init__(self, **kwargs: Any) -> None:
            super().__init__(type="hprlp")

        def available(self, exception_flag: bool = True) -> bool:
            return self.solve() if exception_flag else False

        def solve(self, *args: Any, **kwargs: Any) -> NoReturn:
            raise ApplicationError(message)

        set_options = solve

    for name in PYOMO_NAMES:
        SolverFactory.register(name, doc=message)(Unsupported)


def in_cvxpy(message: str) -> None:
    import cvxpy

    _guard_solve(cvxpy.Problem, "solver", cvxpy.SolverError, message)


def in_pulp(message: str) -> None:
    import pulp

    class Unsupported(pulp.LpSolver):
        name = "HPRLP_CMD"

        def available(self) -> bool:
            return False

        def actualSolve(self, lp: Any, **kwargs: Any) -> NoReturn:
            raise pulp.PulpSolverError(message)

    vars(pulp)["HPRLP_CMD"] = Unsupported
    pulp.apis._all_solvers.append(Unsupported)


def in_linopy(message: str) -> None:
    import linopy

    _guard_solve(linopy.Model, "solver_name", ImportError, message)


def in_qpsolvers(message: str) -> None:
    import qpsolvers

    def refuse(*args: Any, **kwargs: Any) -> NoReturn:
        raise qpsolvers.SolverNotFound(message)

    qpsolvers.solve_problem.__globals__["solve_function"].update(hprlp=refuse, HPRLP=refuse)


def _guard_solve(model_class: Any, keyword: str, error: type[Exception], message: str) -> None:
    """Make `model_class.solve` raise when its first argument, `keyword`, names our solver."""
    solve = model_class.solve

    @functools.wraps(solve)
    def guarded(self: Any, *args: Any, **kwargs: Any) -> Any:
        asked = args[0] if args else kwargs.get(keyword)
        if isinstance(asked, str) and asked.lower() == "hprlp":
            raise error(message)
        return solve(self, *args, **kwargs)

    model_class.solve = guarded
