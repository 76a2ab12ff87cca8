"""Compiling the modules that the cache lacks, in processes of their own and one on each core."""

import contextlib
import os
import pickle
import re
import subprocess
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

from hpr_core.machine import is_run_by_python
from hpr_core.runtime import kernel_cache
from hpr_core.runtime.compiler import linking
from hpr_core.runtime.instruction_sets import InstructionSet
from hpr_core.runtime.kernel_cache import Code
from hpr_core.runtime.library import opened
from hpr_core.runtime.targets import TARGETS, Target, own_target
from hpr_core.runtime.team import Team, drain

MOST_WORKERS = 6  # The largest module sets the pace, so more would gain nothing.
COMPILER_SCRIPT = Path(__file__).with_name("worker.py")
_KERNEL_MARK = re.compile(rb"^@kernel\b", re.MULTILINE)
_IMPORT = re.compile(rb"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)
TRIAL = """
import pathlib, sys
sys.path[:] = sys.argv[2:]
import hpr_core, hpr_core.runtime.library
hpr_core.runtime.library.BUILT = pathlib.Path(sys.argv[1])
lp = hpr_core.LinearProgram([3, 5], [[1, 1], [1, 3]], row_upper=[4, 6], maximize=True)
for polish in (True, False):
    assert abs(hpr_core.solve(lp, polish=polish, max_iterations=9999).objective - 14) < 1e-5
"""

Sources = dict[str, bytes]


def for_a_wheel(folder: Path, target: Target | None) -> None:
    """Write a library for each instruction set, or raise an `OSError` where none can be linked or used."""
    if not (target and linking.has_linker()):
        raise OSError(f"Linking them needs the package ziglang, and one of {', '.join(TARGETS)}.")
    with _in_turn():
        built = _objects(kernel_cache.sources(), target.instruction_sets, target)
    for instructions, objects in built.items():
        (folder / f"{instructions.name}{target.suffix}").write_bytes(linking.link(objects, target))
    for instructions in built if target == own_target() else ():
        _try_out(folder, instructions)


def _try_out(folder: Path, instructions: InstructionSet) -> None:
    """Solve an LP in a new process, so that a library fails here and not for a user."""
    environment = os.environ | {"HPRLP_KERNELS": instructions.name}
    command = [sys.executable, "-B", "-c", TRIAL, str(folder), *_paths()]
    if (done := subprocess.run(command, env=environment, capture_output=True, text=True)).returncode:
        raise OSError(f"They do not solve an LP (exit status {done.returncode}). {done.stderr}")


def for_this_machine(sources: Sources, instructions: InstructionSet) -> Code:
    """Return a shared library where one can be linked and stored, or else the object files."""
    name, key = instructions.name, kernel_cache.key_of(sources)
    with _in_turn():
        if code := kernel_cache.find(name, key):  # Another process has compiled it meanwhile.
            return code
        target = own_target() if linking.has_linker() else None
        if target:
            objects = _objects(sources, [instructions], target)[instructions]
            with contextlib.suppress(OSError):
                code = kernel_cache.store(name, key, linking.link(objects, target), target.suffix)
                if code.path and _loads(code.path):
                    return code
        if not target or target.system != "linux":  # Only there can LLVM load what was meant for a linker.
            objects = _objects(sources, [instructions], None)[instructions]
        return kernel_cache.store(name, key, pickle.dumps(objects), ".objects")


def _loads(path: Path) -> bool:
    """Return whether a library loads. If not, as on a disk from which no code may run, remove it."""
    try:
        opened(path)
    except OSError:
        path.unlink()
        return False
    return True


@contextlib.contextmanager
def _in_turn() -> Iterator[None]:
    """Hold a lock, so that processes that start together compile once. Without locks, each compiles."""
    with contextlib.ExitStack() as held:
        for folder in kernel_cache.folders():
            with contextlib.suppress(ImportError, OSError):
                import fcntl

                folder.mkdir(parents=True, exist_ok=True)
                fcntl.lockf(held.enter_context(open(folder / "lock", "wb")), fcntl.LOCK_EX)
                break
        yield


def _objects(
    sources: Sources, sets: Sequence[InstructionSet], target: Target | None
) -> dict[InstructionSet, list[bytes]]:
    """Return for each instruction set an object file for each module that has kernels."""
    compiler = {name: text for name, text in sources.items() if name.startswith(__package__)}
    compiler["settings"] = f"{_numba_version()} {target}".encode()
    inputs = {name: _seen_from(name, sources) for name, text in sources.items() if _KERNEL_MARK.search(text)}
    keys = {module: kernel_cache.key_of(compiler | seen) for module, seen in inputs.items()}

    def label(module: str, instructions: InstructionSet) -> str:
        return f"{module.replace('.', '-')}-{instructions.name}{'-' + target.system if target else ''}"

    found = {(m, s): kernel_cache.find(label(m, s), keys[m]) for m in keys for s in sets}
    # A module that sees many helpers takes long, so it goes first.
    by_size = sorted(keys, key=lambda m: sum(text.count(b"\n@") for text in inputs[m].values()), reverse=True)
    jobs = deque((m, lacking) for m in by_size if (lacking := [s for s in sets if not found[m, s]]))

    def work(worker: _Worker, job: tuple[str, list[InstructionSet]]) -> None:
        module, lacking = job
        for s, content in zip(lacking, worker.compiled(module, lacking, target), strict=True):
            found[module, s] = kernel_cache.store(label(module, s), keys[module], content, ".o")

    if jobs and not is_run_by_python():
        raise ImportError(
            f"This copy of hpr-backends holds no machine code, and {sys.executable} is no Python that could "
            "compile it. Install the package from a wheel, or first run: hprlp info"
        )
    if jobs:
        _announce()
        with Team(min(len(jobs), MOST_WORKERS)) as team, contextlib.ExitStack() as running:
            workers = [running.enter_context(_Worker(sources)) for _ in range(team.size)]
            team.map_parts(team.size, lambda member: drain(jobs, partial(work, workers[member])))
    return {s: [code.content for m in keys if (code := found[m, s])] for s in sets}


def _numba_version() -> str:
    try:
        return metadata.version("numba")
    except metadata.PackageNotFoundError:
        raise ImportError(
            "This copy of hpr-backends holds no machine code, and compiling it needs Numba. "
            "In its folder, run: pip install --editable '.[compiler]'"
        ) from None


def _seen_from(module: str, sources: Sources) -> Sources:
    """Return the module, and all of the package that it imports at its top. Its kernels see no more."""
    seen = [module]
    for name in seen:
        for parent, listed in _IMPORT.findall(sources[name]):
            parts = re.findall(r"[\w.]+", listed.decode())
            names = [parent.decode(), *(f"{parent.decode()}.{part}" for part in parts)] if parent else parts
            seen += [other for other in dict.fromkeys(names) if other in sources and other not in seen]
    return {name: sources[name] for name in seen}


def _paths() -> list[str]:
    return [os.path.abspath(path) for path in (str(kernel_cache.PACKAGE.parent), *sys.path)]


def _announce() -> None:
    with contextlib.suppress(Exception):  # The program may have closed stderr, or put anything in its place.
        if sys.stderr.isatty():
            sys.stderr.write("HPR-LP is compiling its kernels for this machine. This happens once.\n")


class _Worker:
    """Numba's settings in the environment, or in a file in the working folder, are meant for other code."""

    def __init__(self, sources: Sources) -> None:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        self._unsent = pickle.dumps((_paths(), sources))
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", COMPILER_SCRIPT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment | {"OPENBLAS_NUM_THREADS": "1"},
            cwd=COMPILER_SCRIPT.parent,
        )

    def __enter__(self) -> "_Worker":
        return self

    def __exit__(self, *exception: Any) -> None:
        self._process.kill()
        with contextlib.suppress(OSError):
            self._process.__exit__(*exception)

    def compiled(self, module: str, sets: list[InstructionSet], target: Target | None) -> list[bytes]:
        try:
            self._process.stdin.write(self._unsent + pickle.dumps((module, sets, target)))
            self._process.stdin.flush()
            self._unsent = b""
            failure, objects = pickle.load(self._process.stdout)
        except (OSError, EOFError):
            failure = "The compiler's process ended without an answer."
        if failure:
            raise ImportError(f"The kernels of {module} do not compile.\n{failure}")
        return objects
