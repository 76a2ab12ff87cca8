"""Runs the tests on another platform's own Python: Windows under Wine, or ARM64 Linux under QEMU.

It tests that platform's wheel in dist/. The Python comes from conda-forge, and stays in .cache/.
Further arguments go to pytest, in place of the usual tests.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
VERSION = "3.11"  # Later ones call functions that Wine 8 lacks.
TOOLS = ["pytest", "pytest-timeout", "pytest-xdist", "matplotlib", "piqp"]
FOLDERS = "barrier batch cones crossover devices factorisation iteration preparation problem questions result"
CORE = [f"tests/{name}" for name in (*FOLDERS.split(), "solving", "termination")]
FRONT_ENDS = ["tests/files", "tests/cli", "tests/adapters", "--ignore=tests/adapters/shipped"]
THREADS = ["tests/runtime/test_team.py", "tests/runtime/test_many_threads.py"]


class Platform(NamedTuple):
    conda: list[str]
    wheel_tags: list[str]
    site: str
    packages: list[str]
    tests: list[str]


PLATFORMS = {
    "windows": Platform(
        ["--platform", "win-64"],
        ["win_amd64"],
        "Lib/site-packages",
        # pip reads the markers as they hold here, so it would miss the last two.
        ["pyomo", "cvxpy", "pulp", "numba", "ziglang", "colorama", "tzdata"],
        [*CORE, "tests/runtime", *FRONT_ENDS],
    ),
    "arm": Platform(
        ["--platform", "linux-aarch64", "sysroot_linux-aarch64=2.28"],
        [f"manylinux_2_{minor}_aarch64" for minor in range(17, 29)] + ["manylinux2014_aarch64"],
        f"lib/python{VERSION}/site-packages",
        ["cvxpy"],
        # The other tests of the runtime and the workers fork beside threads, which QEMU cannot do.
        [*CORE, "--ignore=tests/crossover/test_workers.py", *THREADS],
    ),
}


def set_up(platform: Platform, home: Path) -> None:
    """Fetch the Python and the libraries once, and install the wheel anew."""
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--upgrade", "--no-compile"]
    pip += ["--only-binary=:all:", "--target", str(home / platform.site), "--python-version", VERSION]
    pip += [f"--platform={tag}" for tag in platform.wheel_tags]
    wheel = max(ROOT.glob(f"dist/*{platform.wheel_tags[0]}*.whl"), key=os.path.getmtime)
    if not (home / "ready").exists():
        shutil.rmtree(home, ignore_errors=True)
        conda = ["micromamba", "create", "-qy", "-p", home, "-c", "conda-forge", f"python={VERSION}"]
        pretended = {"CONDA_OVERRIDE_WIN": "10", "CONDA_OVERRIDE_GLIBC": "2.28"}
        subprocess.run([*conda, *platform.conda], env=os.environ | pretended, check=True)
        wanted = ["--constraint", ROOT / "constraints.txt", wheel, *TOOLS, *platform.packages]
        subprocess.run([*pip, *wanted], check=True)
        (home / "ready").touch()
    subprocess.run([*pip, "--no-deps", wheel], check=True)


def under_wine(home: Path) -> list[str]:
    """Return the command that starts Python. NumPy needs Microsoft's C library, and not Wine's."""
    os.environ.update(WINEPREFIX=str(home / "wine"), WINEDEBUG="-all")
    os.environ["WINEDLLOVERRIDES"] = "ucrtbase=n,b;winedbg.exe=d;mscoree=d;mshtml=d"
    os.environ["WINEPATH"] = f"Z:{home};Z:{home}/Library/bin"
    subprocess.run(["wine", "winecfg", "-v", "win10"], check=True)
    # Clarabel, the tests' oracle, wants a function that Wine 8 has only under an older name.
    (home / "prng.def").write_text("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
    (home / "empty.obj").write_bytes(b"\x64\x86".ljust(20, b"\0"))  # The linker wants some object file.
    flags = "empty.obj", "/dll", "/noentry", "/machine:x64", "/def:prng.def", "/out:bcryptprimitives.dll"
    subprocess.run([sys.executable, "-m", "ziglang", "lld-link", *flags], cwd=home, check=True)
    return ["wine", str(home / "python.exe")]


def under_qemu(home: Path) -> list[str]:
    """Return the command that starts Python. It is a script, so that Python can start itself too."""
    system, script = home / "aarch64-conda-linux-gnu/sysroot", home / "bin/python"
    script.unlink(missing_ok=True)
    qemu = f'qemu-aarch64 -cpu neoverse-n1 -L "{system}" -0 "{script}"'
    script.write_text(f'#!/bin/sh\nexec {qemu} "{script}{VERSION}" "$@"\n')
    script.chmod(0o755)
    return [str(script)]


def main(name: str, *arguments: str) -> int:
    platform, home = PLATFORMS[name], ROOT / ".cache" / name
    set_up(platform, home)
    python = under_wine(home) if name == "windows" else under_qemu(home)
    os.environ.pop("PYTHONPATH", None)
    os.environ.setdefault("HPRLP_SEEDS", "3")
    os.environ["PYTHONPYCACHEPREFIX"], os.environ["PYTHONDONTWRITEBYTECODE"] = str(home / "bytecode"), ""
    tests = ["pytest", "-q", "-n2", "--tb=short", "-p", "no:cacheprovider", "--ignore=tests/devices/cuda"]
    for command in (["hpr_core", "info", "--self-test"], [*tests, *(arguments or platform.tests)]):
        # Under Wine, Python can write to a pipe, but not to a file.
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen([*python, "-P", "-m", *command], cwd=ROOT, **pipes) as process:
            while text := process.stdout.read1():
                os.write(1, text)
        if process.returncode:
            return process.returncode
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
