"""Each adapter is loaded by name. The modelers come along only if the program itself imports them."""

from pathlib import Path

from PyInstaller.utils.hooks import get_package_paths

excludedimports = ["cvxpy", "linopy", "pulp", "pyomo", "qpsolvers"]
_package = Path(get_package_paths("hpr_backends")[1])
_modules = (path.relative_to(_package.parent).with_suffix("").parts for path in _package.rglob("*.py"))
hiddenimports = [
    ".".join(parts).removesuffix(".__init__") for parts in _modules if "_pyinstaller" not in parts
]
