"""Importing this package makes the HPR-LP solver available in Pyomo, CVXPY, PuLP and linopy.

The import may come before or after the modeler's. It loads neither a modeler nor the solver by itself.
"""

from typing import TYPE_CHECKING, Any

from hpr_backends import _registration

if TYPE_CHECKING:
    from hpr_backends._pulp.solver import HPRLP_CMD
    from hpr_backends._questions import conflict, ranging
    from hpr_backends._scipy import linprog

__all__ = ["HPRLP_CMD", "conflict", "linprog", "ranging"]


def __getattr__(name: str) -> Any:
    if name == "HPRLP_CMD":
        return _registration.pulp_solver_class()
    if name == "linprog":
        from hpr_backends._scipy import linprog

        return linprog
    if name in ("conflict", "ranging"):
        from hpr_backends import _questions

        return getattr(_questions, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *(name for name in globals() if name.startswith("__"))])


_registration.watch_modelers()
