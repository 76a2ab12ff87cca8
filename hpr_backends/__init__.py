"""Importing this package makes the HPR-LP solver available in Pyomo, CVXPY, PuLP, linopy and qpsolvers.

The import may come before or after the modeler's. It loads neither a modeler nor the solver by itself.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hpr_backends import _registration
from hpr_backends._name import HPRLP

if TYPE_CHECKING:
    from hpr_backends._pulp.solver import HPRLP_CMD
    from hpr_backends._questions import conflict, ranging
    from hpr_backends._repair import repair
    from hpr_backends._scipy import linprog

__all__ = ["HPRLP", "HPRLP_CMD", "conflict", "linprog", "ranging", "repair"]
_ADAPTER_MODULES = {
    "conflict": "_questions",
    "linprog": "_scipy",
    "ranging": "_questions",
    "repair": "_repair",
}


def __getattr__(name: str) -> Any:
    if name == "HPRLP_CMD":
        return _registration.pulp_solver_class()
    if name in _ADAPTER_MODULES:
        import_module("hpr_backends._shared.solving").load_core()
        module = import_module(f"hpr_backends.{_ADAPTER_MODULES[name]}")
        return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *(name for name in globals() if name.startswith("__"))])


_registration.watch_modelers()
