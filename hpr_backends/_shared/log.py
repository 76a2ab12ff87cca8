"""One log, sent to every place that the user named."""

import contextlib
import sys
from collections.abc import Iterable, Iterator
from typing import Any


class Tee:
    def __init__(self, streams: Iterable[Any]) -> None:
        self._streams = list(streams)

    def write(self, text: str) -> None:
        for stream in self._streams:
            stream.write(text)

    def flush(self) -> None:
        for stream in self._streams:
            if hasattr(stream, "flush"):
                stream.flush()


@contextlib.contextmanager
def opened(targets: Iterable[Any], path: Any = None) -> Iterator[Tee | bool]:
    """Yield the core's `verbose` for a file and for `targets`, each a stream or a switch for stdout."""
    streams = {}  # By identity, as `tee=True` beside `verbose=True` is still one log.
    for target in targets:
        # Looked up now, because notebooks and test runners replace sys.stdout.
        stream = target if hasattr(target, "write") else sys.stdout if target else None
        if stream is not None:
            streams[id(stream)] = stream
    with open(path, "w", encoding="utf-8") if path else contextlib.nullcontext() as file:
        if file:
            streams[id(file)] = file
        yield Tee(streams.values()) if streams else False
