"""Tests that take `gpu` run on the emulator, or on a real GPU if HPRLP_TEST_GPU=1."""

import importlib.util
import os

import pytest

from hpr_core import DeviceError
from hpr_core.devices.cuda import library
from tests.devices.cuda import stand_in
from tests.devices.cuda.emulator import Build

ON_HARDWARE = os.environ.get("HPRLP_TEST_GPU") == "1"


def pytest_collection_modifyitems(config, items):
    """A machine with a GPU need not have g++, so the tests that always use the emulator stay out there."""
    if ON_HARDWARE:
        config.hook.pytest_deselected(items=[item for item in items if "machine" in item.fixturenames])
        items[:] = [item for item in items if "machine" not in item.fixturenames]


@pytest.fixture(autouse=True)
def _cupy_is_installed():
    if importlib.util.find_spec("cupy") is None:
        pytest.fail(f"These tests need CuPy, though no GPU: {library.INSTALL}", pytrace=False)


@pytest.fixture
def machine(monkeypatch):
    """Puts the stand-in in CuPy's place."""
    stand_in.machine.reset()
    monkeypatch.setattr(library, "load", stand_in.cupy)
    monkeypatch.setattr(library, "driver_is_installed", lambda: True)
    return stand_in.machine


@pytest.fixture
def gpu(request):
    """The name of a working CUDA device."""
    if not ON_HARDWARE:
        request.getfixturevalue("machine")
    try:
        library.count_gpus(library.load())
    except DeviceError as error:
        pytest.exit(f"HPRLP_TEST_GPU=1 needs a GPU. {error}", returncode=1)
    return "cuda:0"


@pytest.fixture(params=["hardware"] if ON_HARDWARE else ["forward", "reverse"])
def watched_gpu(request, gpu):
    """The same. The emulator checks every memory access, and runs the threads in each of two orders."""
    stand_in.machine.build, stand_in.machine.reverse = Build(watched=True), request.param == "reverse"
    return gpu
