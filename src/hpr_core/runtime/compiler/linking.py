"""Joining object files into a shared library, with the linkers in the `ziglang` wheel.

The few functions that the library calls are those of Python's stable ABI and of the C library, which the
process has loaded already. Only on Windows must it say where they are.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hpr_core.runtime.targets import Target

LINKED = "kernels.out"
_OF_PYTHON = re.compile(rb"\bPy[A-Za-z]*_\w+")
_OF_WINDOWS = {
    "ucrtbase.dll": "ceil exp floor fma log log1p memcpy memmove memset pow rint sqrt trunc",
    "kernel32.dll": "SwitchToThread",
    "ntdll.dll": "__chkstk _fltused",
}


def has_linker() -> bool:
    return find_spec("ziglang") is not None


def link(objects: list[bytes], target: Target) -> bytes:
    """Return the library, or raise an `OSError`."""
    spec: Any = find_spec("ziglang")
    zig = Path(spec.origin).with_name("zig.exe" if sys.platform == "win32" else "zig").absolute()
    with tempfile.TemporaryDirectory() as folder:
        names = [f"{number}.o" for number in range(len(objects))]
        for name, content in zip(names, objects, strict=True):
            Path(folder, name).write_bytes(content)
        environment = os.environ | {"ZIG_GLOBAL_CACHE_DIR": folder, "ZIG_LOCAL_CACHE_DIR": folder}
        for command in _commands(target, Path(folder), names):
            done = subprocess.run(
                [zig, *command], cwd=folder, env=environment, capture_output=True, text=True
            )
            if done.returncode:
                raise OSError(f"The kernels do not link. {done.stderr}")
        return Path(folder, LINKED).read_bytes()


def _commands(target: Target, folder: Path, names: list[str]) -> Iterator[list[str]]:
    """Yield the calls of zig that make the file `LINKED`."""
    if target.system == "linux":
        yield ["ld.lld", "-shared", "-z", "now", "-z", "noexecstack", "-o", LINKED, *names]
    elif target.system == "darwin":
        platform = target.triple.replace("-apple-macos", "-macos.").replace("arm64", "aarch64")
        flags = "-dynamic", "-fallow-shlib-undefined", "-fno-compiler-rt", f"-femit-bin={LINKED}"
        yield ["build-lib", "-target", platform, *flags, *names]
    else:
        wanted = {word for name in names for word in _OF_PYTHON.findall((folder / name).read_bytes())}
        imports = _OF_WINDOWS | {_python_dll(): b" ".join(sorted(wanted)).decode()}
        for dll, symbols in imports.items():
            (folder / f"{dll}.def").write_text("\n".join(["EXPORTS", *symbols.split()]))
            yield ["dlltool", "-m", "i386:x86-64", "-D", dll, "-d", f"{dll}.def", "-l", f"{dll}.lib"]
        flags = "/dll", "/noentry", "/nodefaultlib", f"/out:{LINKED}"
        yield ["lld-link", *flags, *names, *(f"{dll}.lib" for dll in imports)]


def _python_dll() -> str:
    is_free_threaded = sysconfig.get_config_var("Py_GIL_DISABLED")  # Such a Python has no stable ABI.
    return "python{}{}t.dll".format(*sys.version_info) if is_free_threaded else "python3.dll"
