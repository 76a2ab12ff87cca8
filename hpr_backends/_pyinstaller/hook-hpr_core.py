"""The core loads its modules by name, and needs its machine code and its CUDA sources."""

import atexit
import shutil
import tempfile
from pathlib import Path

from PyInstaller import isolated
from PyInstaller.utils.hooks import collect_data_files, get_package_paths


@isolated.decorate
def _compile(folder: str) -> None:
    from pathlib import Path

    from hpr_core.runtime.compiler.building import for_a_wheel
    from hpr_core.runtime.targets import own_target

    for_a_wheel(Path(folder), own_target())


_package = Path(get_package_paths("hpr_core")[1])
if not (_built := _package / "runtime" / "built").is_dir():  # As in an editable install.
    _compile(str(_built := Path(tempfile.mkdtemp())))
    atexit.register(shutil.rmtree, _built, ignore_errors=True)

binaries = [(str(library), "hpr_core/runtime/built") for library in _built.iterdir()]
datas = collect_data_files("hpr_core", includes=["**/*.cu"])
excludedimports = ["hpr_core.runtime.compiler", "numba", "llvmlite"]
_modules = (path.relative_to(_package.parent).with_suffix("").parts for path in _package.rglob("*.py"))
hiddenimports = [".".join(parts).removesuffix(".__init__") for parts in _modules if "compiler" not in parts]
