"""What Windows does otherwise, with its answers mocked."""

import ctypes
import errno
import io
import os
import struct
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import hpr_core
from hpr_core import machine
from hpr_core.cli import streams

WINDOWS = SimpleNamespace(platform="win32")


@pytest.fixture
def locked(monkeypatch):
    """The names of the files that a spreadsheet has open. `os.access` sees nothing wrong with them."""
    names, real_open, real_replace = set(), os.open, Path.replace

    def unless_locked(path):
        if Path(path).name in names:
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return path

    monkeypatch.setattr(os, "open", lambda path, *rest, **more: real_open(unless_locked(path), *rest, **more))
    monkeypatch.setattr(Path, "replace", lambda draft, path: real_replace(draft, unless_locked(path)))
    return names


def test_a_locked_output_is_refused_before_the_solve(hprlp, locked, monkeypatch):
    Path("out.csv").write_text("old")
    locked.add("out.csv")
    monkeypatch.setattr(hpr_core, "solve", lambda *_, **__: pytest.fail("it was solved"))
    code, _, err = hprlp("solve shop.lp --output out.csv")
    assert (code, Path("out.csv").read_text()) == (2, "old")
    assert "out.csv: Permission denied; if another program has it open" in err


def test_outputs_locked_during_the_solve_are_kept_under_other_names(hprlp, locked, monkeypatch):
    line, names, solve = (
        "solve shop.lp --output out.csv --ranging ranges.csv",
        ("out.csv", "ranges.csv"),
        hpr_core.solve,
    )
    assert hprlp(line)[0] == 0
    expected = {name: Path(name).read_text() for name in names}
    for name in names:
        Path(name).write_text("old")
    monkeypatch.setattr(
        hpr_core, "solve", lambda *given, **more: locked.update(names) or solve(*given, **more)
    )
    code, out, err = hprlp(line)
    assert (code, "OPTIMAL" in out) == (2, True)
    for name in names:
        (spare,) = Path().glob(f"new-*-{name}")
        assert (Path(name).read_text(), spare.read_text()) == ("old", expected[name])
        assert spare.name in err


@pytest.mark.parametrize(("platform", "code"), [("win32", 141), ("linux", 2)])
def test_an_invalid_argument_is_a_dead_pipe_on_windows_alone(hprlp, monkeypatch, platform, code):
    class DeadPipe(io.StringIO):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patch:
        patch.setattr(streams, "sys", SimpleNamespace(platform=platform))
        patch.setattr(sys, "stdout", DeadPipe())
        assert hprlp("solve shop.lp --output out.csv")[0] == code
    assert Path("out.csv").exists()


@pytest.mark.parametrize("succeeds", [True, False])
def test_the_memory_is_read(monkeypatch, succeeds):
    @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)
    def status(address):
        """MEMORYSTATUSEX has two 32-bit numbers and seven of 64 bits, and must come with its length."""
        ctypes.memmove(address + 4, struct.pack("=I7Q", 50, 4000, *[1000] * 6), 60)
        return succeeds and ctypes.c_uint32.from_address(address).value == 64

    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=status))
    monkeypatch.setattr(machine, "sys", WINDOWS)
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    assert machine.host_memory() == 4000 if succeeds else machine.host_memory() > 1e8
