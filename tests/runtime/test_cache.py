"""A checkout compiles its kernels by itself. It never runs old code, and a bad cache only costs a compile."""

import py_compile
import sys

import pytest

from hpr_core.runtime import kernel_cache, library
from tests.runtime.copies import Copy
from tests.systems import posix_only

HELPERS = """
from hpr_core.numbers import FACTOR
from hpr_core.runtime.kernels import helper
@helper
def scaled(x): return FACTOR * x
"""
FIRST = """
from hpr_core import helpers
from hpr_core.runtime.kernels import kernel
@kernel
def f(x: int): return helpers.scaled(x)
"""
SECOND = """
from hpr_core.runtime.kernels import kernel
@kernel
def g(x: float): return x + 0.5
"""
# It prints the kernel's value, and whether this process has started a compiler.
PROGRAM = """
import sys
started = []
sys.addaudithook(lambda event, given: event == "subprocess.Popen" and started.append(str(given[1])))
from hpr_core.first import f
assert "numba" not in sys.modules
print(f(21), any("worker.py" in command for command in started))
"""
NO_LINKER = "import sys; sys.modules['ziglang'] = None\n"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="It needs the linker, or Linux's limits.")


@pytest.fixture
def copy(tmp_path):
    return Copy(tmp_path, numbers="FACTOR = 2", helpers=HELPERS, first=FIRST)


def test_an_edit_two_imports_away_compiles_what_it_touches(copy):
    copy.write(second=SECOND)
    assert [copy.run(PROGRAM), copy.run(PROGRAM)] == ["42 True", "42 False"]
    copy.write(numbers="FACTOR = 3")
    assert copy.run(PROGRAM) == "63 True"
    assert [len(copy.files(f"*-{name}-*.o")) for name in ("first", "second")] == [2, 1]
    copy.write(numbers="FACTOR = 2", unrelated="")
    assert copy.run(PROGRAM) == "42 False"


def test_stale_bytecode_is_not_compiled(copy):
    unchecked = py_compile.PycInvalidationMode.UNCHECKED_HASH
    py_compile.compile(copy.package / "numbers.py", invalidation_mode=unchecked)
    copy.write(numbers="FACTOR = 3")
    assert copy.run(PROGRAM) == "63 True"


def test_damaged_files_are_replaced(copy):
    copy.run(PROGRAM)
    for file in (*copy.files("*.o"), *copy.files(f"*{library.SUFFIX}"), *copy.files("*.objects")):
        file.write_bytes(file.read_bytes()[:900])
    assert [copy.run(PROGRAM), copy.run(PROGRAM)] == ["42 True", "42 False"]


@on_linux
def test_processes_that_start_together_compile_once(copy):
    processes = [copy.start(PROGRAM) for _ in range(3)]
    assert sorted(p.communicate()[0].strip() for p in processes) == ["42 False", "42 False", "42 True"]


def test_without_a_linker_the_object_files_are_kept_and_loaded(copy):
    assert [copy.run(NO_LINKER + PROGRAM), copy.run(NO_LINKER + PROGRAM)] == ["42 True", "42 False"]
    assert (len(copy.files("*.objects")), copy.files("*.so")) == (1, [])


@on_linux
def test_a_library_that_does_not_load_gives_way_to_the_object_files(copy):
    spoil = "from hpr_core.runtime.compiler import linking; linking.link = lambda *given: b'no library'\n"
    assert [copy.run(spoil + PROGRAM), copy.run(PROGRAM)] == ["42 True", "42 False"]
    assert copy.files("*.so") == []


def test_a_read_only_package_uses_the_users_cache_and_then_memory(copy):
    (copy.package / "__pycache__").write_text("")  # A file in a folder's way stops root, too.
    assert copy.run(PROGRAM, XDG_CACHE_HOME=str(copy.package / "first.py")) == "42 True"
    assert copy.files("*.o") == []
    assert [copy.run(PROGRAM), copy.run(PROGRAM)] == ["42 True", "42 False"]
    assert copy.files("home/*/*.o") == copy.files("*.o")


@on_linux
def test_a_full_disk_leaves_nothing_behind(copy):
    assert copy.run("import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (100, 100))" + PROGRAM) == "42 True"
    assert [file.name for file in copy.files("hprlp-*/*")] == ["lock"]


def test_of_numbas_settings_only_the_folder_counts(copy):
    (copy.folder / ".numba_config.yaml").write_text("disable_jit: 1")
    assert copy.run(PROGRAM, NUMBA_DISABLE_JIT="1", NUMBA_CACHE_DIR=str(copy.folder / "chosen")) == "42 True"
    assert copy.files("chosen/*/*.o") == copy.files("*.o") != []


def test_only_the_newest_versions_are_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    for number in range(3 * kernel_cache.KEPT):
        kernel_cache.store("what", f"key{number}", b"code", ".o")
        assert kernel_cache.find("what", f"key{number}").content == b"code"
    assert len(list(tmp_path.rglob("*.o"))) == kernel_cache.KEPT


def test_compiling_is_announced_on_a_terminal(copy):
    terminal = "import sys; sys.stderr = sys.stdout; sys.stdout.isatty = lambda: True\n"
    assert "compiling its kernels" in copy.run(terminal + PROGRAM)


@posix_only("Windows starts no process from one whose standard handle is stale")
def test_compiling_needs_no_stderr(copy):
    assert copy.run("import os, sys; sys.stderr.close(); os.close(2)" + PROGRAM) == "42 True"


@pytest.mark.parametrize(
    ("kernel", "reason"),
    [
        ("def f(x): return x", "The kernel f must declare its types"),
        ("def f(x: Floats): store_one(x, 0, 1.0)", "Declare the kernel's argument as Out[...]"),
        ("def f(x: float): return math.gamma(x)", "which only a process with Numba has"),
    ],
)
def test_a_kernel_that_cannot_be_built_says_why(copy, kernel, reason):
    imports = "import math\nfrom hpr_core.arrays import Floats\nfrom hpr_core.runtime.simd import store_one\n"
    copy.write(first=f"{imports}from hpr_core.runtime.kernels import kernel\n@kernel\n{kernel}")
    assert reason in copy.run(PROGRAM)
