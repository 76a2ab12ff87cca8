"""Pyomo answers any import of SciPy by loading most of it, and has no setting against that.

Holding its callback back takes `import scipy.sparse` from 0.60 s to 0.07 s (Pyomo 6.11, SciPy 1.17).
"""

import importlib
import sys

from pyomo.common import dependencies


def import_scipy_alone() -> None:
    """Import SciPy alone. Pyomo loads the rest when it first uses it, and a change there only costs time."""
    if "scipy" in sys.modules:
        return
    callbacks = getattr(getattr(dependencies, "DeferredImportCallbackFinder", None), "_callbacks", {})
    if waiting := callbacks.pop("scipy", None):
        try:
            importlib.import_module("scipy")
        finally:
            callbacks["scipy"] = waiting
