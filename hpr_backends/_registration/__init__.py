"""Which modelers there are, and how each gets its adapter once the program imports it."""

import contextlib
import functools
import importlib
import re
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from hpr_backends._registration import refusals
from hpr_backends._registration.import_hook import after_import

Version = tuple[int, ...]


class Modeler(NamedTuple):
    package: str
    trigger: str  # The module whose import means that the program uses this modeler.
    versions: str
    supports: Callable[[Version], bool]
    refuse: Callable[[str], None]

    def register(self) -> None:
        """Load the adapter, or else leave the reason where a user who asks for the solver will meet it."""
        found = str(getattr(sys.modules.get(self.package), "__version__", "(version unknown)"))
        version = tuple(int(part) for part in re.findall(r"\d+", found)[:2])
        reason = f"it needs {self.versions}"
        if not version or self.supports(version):
            try:
                # An adapter registers itself on import. Unpickling imports it first, and its own import
                # of the modeler then leads here, where it is still half made and must not be called.
                importlib.import_module(f"hpr_backends._{self.package}")
                return
            except Exception as error:
                reason = f"it is written for {self.versions}, but registering failed with {error!r}"
        with contextlib.suppress(Exception):  # The modeler's import must succeed whatever we find in it.
            self.refuse(
                f"hpr-backends cannot work with {self.package} {found}: {reason}. Install a supported "
                f"version with: pip install --upgrade 'hpr-backends[{self.package}]'"
            )


MODELERS = (
    Modeler("pyomo", "pyomo.environ", "Pyomo 6.11 or later", lambda v: v >= (6, 11), refusals.in_pyomo),
    Modeler("cvxpy", "cvxpy", "CVXPY 1.7 or later", lambda v: v >= (1, 7), refusals.in_cvxpy),
    Modeler(
        "pulp",
        "pulp",
        "PuLP 2.9 to 3, or 4.3 or later",
        lambda v: (2, 9) <= v < (4, 0) or v >= (4, 3),
        refusals.in_pulp,
    ),
    Modeler("linopy", "linopy", "linopy 0.8 or later", lambda v: v >= (0, 8), refusals.in_linopy),
    Modeler("qpsolvers", "qpsolvers", "qpsolvers 4 or later", lambda v: v >= (4, 0), refusals.in_qpsolvers),
)
# Benders' method in these modules refuses a solver whose dual sign it does not know. Ours is that of CBC.
DUAL_SIGN_TABLES = ("pyomo.contrib.benders.benders_cuts", "mpisppy.utils.lshaped_cuts")


def watch_modelers() -> None:
    for modeler in MODELERS:
        after_import(modeler.trigger, modeler.register)
    for module in DUAL_SIGN_TABLES:
        after_import(module, functools.partial(_register_dual_sign, module))


def _register_dual_sign(module: str) -> None:
    with contextlib.suppress(AttributeError):
        for name in refusals.PYOMO_NAMES:
            sys.modules[module].solver_dual_sign_convention.setdefault(name, -1)


def pulp_solver_class() -> Any:
    """Return `HPRLP_CMD`, or without PuLP a class that says so when used, so that `import *` works."""
    try:
        return importlib.import_module("pulp").HPRLP_CMD
    except ImportError:
        return refusals.WithoutPulp
