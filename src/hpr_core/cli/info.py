"""`hprlp info`."""

import platform
import sys
from importlib import metadata

import hpr_core
from hpr_core.cli import exit_codes

_LIBRARIES = ("numpy", "scipy", "highspy")
# Each package, with the extra that installs it.
_PACKAGES = {name: name for name in ("pyomo", "cvxpy", "pulp", "linopy", "qpsolvers")}
_OPTIONAL = {"matplotlib": "plot", "mpi4py": "mpi"}


def run(*, self_test: bool) -> int:
    from hpr_core.devices.choice import describe

    print(f"hprlp {hpr_core.__version__} on Python {platform.python_version()}, {platform.platform()}")
    sections = {
        "Libraries": [_package(name) for name in _LIBRARIES],
        "Kernels": [_kernels()],
        "Devices": describe(),
        "Modelers": [_package(name, extra) for name, extra in _PACKAGES.items()],
        "Optional": [_package(name, extra) for name, extra in _OPTIONAL.items()],
    }
    for title, lines in sections.items():
        print(f"\n{title}", *lines, sep="\n  ")
    if not self_test:
        return exit_codes.SUCCESS

    from hpr_core.cli.self_test import run as run_self_test

    print("\nSelf-test", flush=True)
    return exit_codes.SUCCESS if run_self_test(sys.stdout) else exit_codes.NOT_OPTIMAL


def _kernels() -> str:
    from hpr_core.runtime import library

    try:
        return library.loaded().description
    except (ImportError, OSError, ValueError) as error:
        return f"not usable: {error}"


def _package(name: str, extra: str | None = None) -> str:
    """Describe a package from its installed metadata, since importing a modeler takes seconds."""
    try:
        return f"{name:<11}{metadata.version(name)}"
    except metadata.PackageNotFoundError:
        return f"{name:<11}not installed" + (f" (pip install 'hpr-backends[{extra}]')" if extra else "")
