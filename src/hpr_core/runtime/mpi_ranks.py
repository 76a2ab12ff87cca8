"""`Ranks` over an mpi4py communicator."""

import contextlib
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from hpr_core.result.status import DeviceError
from hpr_core.runtime.ranks import Ranks

T = TypeVar("T")
LAST_WORDS_SECONDS = 0.5  # An abort drops the output that the launcher has not yet passed on.


def _mpi() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        mend = "pip install 'hpr-backends[mpi]' and an MPI library, such as the mpich wheel"
        raise ImportError(f"Solving over MPI needs mpi4py: {mend} ({error})") from error
    return MPI


def world() -> Any:
    """Return the communicator of all ranks."""
    return _mpi().COMM_WORLD


class MpiRanks(Ranks):
    def __init__(self, comm: Any) -> None:
        self._mpi = _mpi()
        if not isinstance(comm, self._mpi.Intracomm) or comm == self._mpi.COMM_NULL:
            raise ValueError(f"comm must be an mpi4py communicator such as MPI.COMM_WORLD, got {comm!r}")
        from mpi4py.util import pkl5

        self._comm, self.size, self.rank = comm, comm.size, comm.rank
        self._objects = pkl5.Intracomm(comm)  # Its messages may pass 2 GiB, where MPI-3's counts end.
        machine = comm.Split_type(self._mpi.COMM_TYPE_SHARED)
        self.local_size, self.local_rank = machine.size, machine.rank
        machine.Free()

    def sum(self, values: np.ndarray) -> np.ndarray:
        return self._reduced(values, self._mpi.SUM)

    def max(self, values: np.ndarray) -> np.ndarray:
        return self._reduced(values, self._mpi.MAX)

    def _reduced(self, values: np.ndarray, operation: Any) -> np.ndarray:
        values = np.ascontiguousarray(values)
        self._comm.Allreduce(self._mpi.IN_PLACE, values, op=operation)
        return values

    def gather(self, value: T) -> list[T]:
        return self._comm.allgather(value)

    def first(self, value: T) -> T:
        return self._objects.bcast(value)

    def deal(self, make: Callable[[int], T]) -> T:
        """Have the first rank make a value for each, one at a time. An error in `make` is raised on all."""
        for rank in reversed(range(self.size)):
            made = self.together(partial(make, rank) if self.rank == 0 else lambda: None)
            with self.in_step():
                if self.rank == rank:
                    own = self._objects.recv(source=0) if rank else made
                elif self.rank == 0:
                    self._objects.send(made, dest=rank)
        return cast(T, own)

    def collect(self, value: T) -> list[T]:
        """Return every rank's value, on the first. The others get an empty list."""
        with self.in_step():
            return self._objects.gather(value) or []

    def together(self, prepare: Callable[[], T]) -> T:
        failure: Exception | None = None
        try:
            prepared = prepare()
        except Exception as error:
            failure = error
        reports = self.gather(failure and (isinstance(failure, DeviceError), str(failure) or repr(failure)))
        for rank, report in enumerate(reports):
            if report:
                where = "" if reports.count(report) == self.size else f"on rank {rank}: "
                raise (DeviceError if report[0] else ValueError)(where + report[1]) from failure
        return prepared

    @contextlib.contextmanager
    def in_step(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            if self.size == 1:
                raise
            with contextlib.suppress(Exception):  # Whatever stderr is, the abort must follow.
                print(traceback.format_exc(), end="", file=sys.stderr, flush=True)
            time.sleep(LAST_WORDS_SECONDS)
            self._comm.Abort(1)
