"""Tests that take `gpu` run on the host through the real CuPy, or on a real GPU if HPRLP_TEST_GPU=1."""

import gc
import importlib.util
import os

import pytest

from hpr_core import DeviceError
from hpr_core.devices.cuda import library
from tests.devices.cuda import host
from tests.devices.cuda.host import arguments

ON_HARDWARE = os.environ.get("HPRLP_TEST_GPU") == "1"
MOST_GPUS = 8


def pytest_collection_modifyitems(config, items):
    """The tests that always pretend a GPU stay out where there is one."""
    if ON_HARDWARE:
        config.hook.pytest_deselected(items=[item for item in items if "machine" in item.fixturenames])
        items[:] = [item for item in items if "machine" not in item.fixturenames]


@pytest.fixture(scope="session", autouse=True)
def cupy():
    if importlib.util.find_spec("cupy") is None:
        pytest.fail(f"These tests need CuPy, though no GPU: {library.INSTALL}", pytrace=False)
    if ON_HARDWARE:
        return library.load()
    host.install()
    host.machine.gpus = MOST_GPUS
    cupy = library.load()
    with cupy.cuda.Stream(
        non_blocking=True
    ):  # CuPy counts the GPUs once, for its pools, streams and contexts.
        (cupy.zeros(1) + 1).get()
    host.machine.reset()
    return cupy


@pytest.fixture
def machine(cupy, monkeypatch):
    """A pretended machine with one GPU. A misuse fails the test, unless the test takes it off the list."""
    host.machine.reset()
    host.machine.late_uploads = True
    monkeypatch.setattr(library, "driver_is_installed", lambda: True)
    monkeypatch.setattr(cupy, "RawModule", arguments.checking(cupy))
    yield host.machine
    misuses = host.machine.misuses
    for stream in host.machine.streams:
        stream.waiting.clear()
    host.machine.reset()
    assert not misuses, misuses[0]


@pytest.fixture
def watched(machine, cupy):
    """Every access of a kernel is checked. CuPy's pool would hide where an array ends."""
    machine.watched = True
    cupy.cuda.set_allocator(None)
    yield machine
    cupy.cuda.set_allocator(cupy.get_default_memory_pool().malloc)


@pytest.fixture
def emptied(machine, cupy):
    """Nothing is left from earlier tests, on the GPU or pinned on the host."""
    gc.collect()
    cupy.get_default_memory_pool().free_all_blocks()
    cupy.get_default_pinned_memory_pool().free_all_blocks()
    machine.reset()
    return machine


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
    """The same. On the host, every access is checked, and the threads run in each of two orders."""
    if not ON_HARDWARE:
        request.getfixturevalue("watched").reverse = request.param == "reverse"
    return gpu
