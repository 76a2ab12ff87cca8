"""Chunks of a batch, sent to any executor in the style of `concurrent.futures`."""

import math
import threading
import time
import warnings
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from typing import Any

from hpr_core.batch.variations import Variations
from hpr_core.options import Options
from hpr_core.result.log import Log
from hpr_core.result.result import Result
from hpr_core.result.status import DeviceError, Status
from hpr_core.runtime.clock import Clock
from hpr_core.runtime.ranks import Ranks

CHUNKS = 16  # Aimed at, since an executor does not tell how many workers it has.
CHUNK_MULTIPLE, LARGEST_CHUNK = 8, 256
FUTURE_POLL_SECONDS = 0.01
RETURN_SECONDS = 0.15  # How long after the time limit the workers' results are waited for.

_worker = threading.local()


def spread(batch: Variations, options: Options, clock: Clock, executor: Any) -> list[Result]:
    if not callable(getattr(executor, "submit", None)):
        raise ValueError(
            f"executor must have a submit method, like those of concurrent.futures; got {executor!r}"
        )
    if options.callback is not None:
        raise ValueError(
            "callback cannot watch LPs that an executor solves elsewhere; leave one of the two out"
        )
    if batch.lp.Q is not None:  # An empty batch meets every refusal, which each worker would repeat.
        batch.part(slice(0)).solve(replace(options, verbose=False, device="cpu"), clock)
    size = min(LARGEST_CHUNK, CHUNK_MULTIPLE * max(1, math.ceil(len(batch) / CHUNKS / CHUNK_MULTIPLE)))
    chunks = [batch.part(slice(first, first + size)) for first in range(0, len(batch), size)]
    remote = replace(options, verbose=False, warm_start=None, threads=options.threads or 1)
    deadline = time.time() + clock.remaining()  # A time of day, so that waiting in the queue counts.
    futures: list[Any] = []
    results: list[Result] = []
    try:
        for number, chunk in enumerate(chunks):
            futures.append(_submit(executor, chunk, number, remote, deadline))
        for chunk, future in zip(chunks, futures, strict=True):
            results += _collect(future, clock) or chunk.solve(replace(remote, threads=options.threads), clock)
            Log(options.verbose).say(f"{len(results):,} LPs done after {clock.seconds():.2f} s")
    finally:
        for future in futures:
            if future is not None and not future.done():
                future.cancel()
    return results


def _submit(executor: Any, *arguments: Any) -> Any:
    try:
        return executor.submit(_solve_chunk, *arguments)
    except BrokenExecutor as error:
        _warn(error)
        return None


def _solve_chunk(chunk: Variations, number: int, options: Options, deadline: float) -> list[Result]:
    """Solve a chunk on a worker. Each keeps the number of its first chunk, and so takes one GPU in turn."""
    worker = vars(_worker).setdefault("number", number)
    with Clock(max(0.0, deadline - time.time()), Ranks()) as clock:
        return chunk.solve(options, clock, worker)


def _collect(future: Any, clock: Clock) -> list[Result] | None:
    """Return the chunk's results, or None if its worker was lost or the clock has stopped the solve."""
    while future is not None and not future.done():
        if clock.alarm() is Status.INTERRUPTED or clock.remaining() < -RETURN_SECONDS:
            return None
        time.sleep(FUTURE_POLL_SECONDS)
    try:
        return None if future is None else future.result()
    except (ValueError, DeviceError):
        raise
    except (Exception, KeyboardInterrupt) as error:  # Each executor has its own word for a lost worker.
        if not clock.alarm():
            _warn(error)
        return None


def _warn(error: BaseException) -> None:
    warnings.warn(
        f"The executor lost a chunk of LPs, which is solved here instead: {error!r}",
        RuntimeWarning,
        stacklevel=2,
    )
