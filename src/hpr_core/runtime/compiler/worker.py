"""The script behind `building.py`. It compiles one module after another, until its parent closes the pipe."""

import contextlib
import gc
import os
import pickle
import signal
import sys
import traceback
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType
from typing import Any

SOURCES: dict[str, bytes] = {}


class AsGiven(SourceFileLoader):
    """Imports the very texts that the cache's keys stand for, though the files may be edited meanwhile."""

    @classmethod
    def find_spec(cls, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in SOURCES or not (spec := PathFinder.find_spec(name, path)):
            return None
        spec.loader = cls(name, str(spec.origin))
        return spec

    def get_code(self, name: str) -> CodeType:
        return compile(SOURCES[name], self.path, "exec")


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # A terminal sends Ctrl-C here too. End without a word.
    gc.disable()  # The compiler's many objects would keep the collector busy for a tenth of the time.
    with open(os.dup(1), "wb") as answers, contextlib.suppress(EOFError):
        sys.stdout = sys.stderr  # Whatever is printed must stay out of the answers.
        sys.path[:], sources = pickle.load(sys.stdin.buffer)
        SOURCES.update(sources)
        sys.meta_path.insert(0, AsGiven)
        while True:
            pickle.dump(_answer(*pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


def _answer(module: str, sets: list[Any], platform: Any) -> tuple[str | None, list[bytes]]:
    try:
        from hpr_core.runtime.compiler import back_end, front_end

        code = front_end.translated(module)
        return None, [back_end.object_file(code, instructions, platform) for instructions in sets]
    except Exception:
        return traceback.format_exc(limit=-1), []


if __name__ == "__main__":
    serve()
