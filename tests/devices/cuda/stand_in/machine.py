"""The state of the pretended machine: what tests may set, and what they may count."""

import math
import threading
from dataclasses import dataclass, field

from tests.devices.cuda.emulator import Build
from tests.devices.cuda.stand_in.signatures import real


class Misuse(AssertionError):
    """A call that a GPU would refuse, or get wrong in silence."""


class Current(threading.local):
    gpu = 0
    stream = None


@dataclass
class Machine:
    gpus: int = 1
    free_bytes: int = 2**33
    allocations_left: float = math.inf
    build: Build = field(default_factory=Build)
    reverse: bool = False  # The order of the blocks, of the warps, and of the threads in a warp.

    uploads: list = field(default_factory=list)  # The bytes of each copy.
    downloads: list = field(default_factory=list)
    launched: list = field(default_factory=list)  # The names of the kernels launched outside a graph.
    captures: int = 0
    replays: int = 0
    modules: int = 0
    current: Current = field(default_factory=Current)

    def reset(self):
        vars(self).update(vars(Machine()))

    def stream(self):
        """Our stream does not wait for the default one, so any work there would be a race."""
        stream = self.current.stream
        if stream is None or stream.device_id != self.current.gpu:
            raise Misuse("work on the default stream")
        return stream

    def work(self, what):
        """Anything but a launch of our own kernels."""
        if self.stream().captured is not None:
            raise Misuse(f"{what} during a capture")

    def allocate(self, size):
        self.work("allocation")
        self.allocations_left -= 1
        if self.allocations_left < 0:
            raise real("cuda.memory.OutOfMemoryError")(size, self.free_bytes, 0)

    def upload(self, size):
        self.work("a copy to the device")
        self.uploads.append(size)

    def download(self, size):
        self.work("a copy to the host")
        self.downloads.append(size)


machine = Machine()
