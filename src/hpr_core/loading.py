"""Importing the core quickly. In a small program that takes far longer than the solve."""

import gc
import importlib
import sys
import threading
from types import ModuleType


def load(name: str) -> ModuleType:
    """Import a module with the garbage collector paused, which saves a fifth of the core's import."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        if not threading.main_thread().is_alive() and "scipy.sparse" not in sys.modules:
            _load_thread_pools()
        return importlib.import_module(name)
    finally:
        if was_collecting:
            gc.enable()


def _load_thread_pools() -> None:
    """Let a thread that outlives the main script make the first solve.

    SciPy 1.18 imports the thread pools, whose module asks for an exit handler. An exiting Python refuses
    that with a `RuntimeError`, and has no public way round it. No other program ever comes here.
    """
    if register := vars(threading).get("_register_atexit"):
        vars(threading)["_register_atexit"] = lambda *handler: None
        try:
            importlib.import_module("concurrent.futures.thread")
        finally:
            vars(threading)["_register_atexit"] = register
