"""Kernels, streams and graphs. A launch runs at once on the emulator, unless it is being captured."""

import weakref

import numpy as np

from tests.devices.cuda import emulator
from tests.devices.cuda.stand_in.arrays import ndarray
from tests.devices.cuda.stand_in.machine import Misuse, machine
from tests.devices.cuda.stand_in.signatures import like, real


class RawModule:
    @like("RawModule")
    def __init__(self, code, name_expressions):
        real("RawModule")(code=code, name_expressions=name_expressions)  # It checks them, and compiles later.
        self._code, self._names = code, tuple(name_expressions)
        machine.modules += 1

    @like("RawModule.get_function")
    def get_function(self, name):
        machine.work("loading a kernel")
        if name not in self._names:
            raise Misuse(f"{name} is not among the name expressions")
        return RawKernel(name, lambda: emulator.kernels(self._code, self._names, machine.build)[name])


class RawKernel:
    def __init__(self, name, compiled):
        self._name, self._compiled, self._gpu = name, compiled, machine.current.gpu

    @like("RawKernel.__call__")
    def __call__(self, grid, block, args):
        kernel, stream = self._compiled(), machine.stream()
        if not all(type(part) is tuple for part in (grid, block, args)):
            raise TypeError("the grid, the block and the arguments must be tuples")
        (blocks, groups), (threads,) = grid, block
        if not (0 < blocks < 2**31 and 0 < groups < 2**16 and 0 < threads <= 1024 and threads % 32 == 0):
            raise Misuse(f"{self._name} cannot run on the grid {grid} of blocks {block}")
        if any(part.gpu != stream.device_id for part in args if isinstance(part, ndarray)):
            raise Misuse(f"{self._name} got an array of another GPU")
        if self._gpu != stream.device_id:
            raise Misuse(f"{self._name} was loaded on another GPU")
        if len(args) != len(kernel.parameters):
            raise Misuse(f"{self._name} takes {len(kernel.parameters)} arguments, got {len(args)}")
        arguments = [self._passed(k, args[k], wanted) for k, wanted in enumerate(kernel.parameters)]
        launch = kernel.prepare(grid, threads, arguments)
        if stream.captured is None:
            machine.launched.append(self._name)
            launch.run(machine.reverse)
        else:
            stream.captured.add(launch, [part for part in arguments if isinstance(part, np.ndarray)])

    def _passed(self, position, argument, wanted):
        """The argument as CuPy would hand it over, which it does without looking at the parameter."""
        if isinstance(argument, ndarray):
            if not argument.memory.flags.c_contiguous:
                raise Misuse(f"argument {position} of {self._name} has strides, which a pointer loses")
            passed, given = argument.memory, argument.dtype.str[1:] + "*"
        elif argument is None:
            passed, given = None, wanted if wanted.endswith("*") else "a null pointer"
        elif isinstance(argument, np.generic | int | float):
            passed = np.asarray(argument)[()]  # A Python int becomes 64 bits.
            given = passed.dtype.str[1:]
        else:
            passed, given = None, type(argument).__name__
        if given != wanted:
            raise Misuse(f"argument {position} of {self._name} must be {wanted}, got {given}")
        return passed


class Graph:
    """As in CuPy, it does not keep its arrays alive."""

    def __init__(self):
        self._launches, self._arrays = [], {}

    def add(self, launch, arrays):
        self._launches.append(launch)
        for array in arrays:
            owner = array if array.base is None else array.base
            self._arrays.setdefault(id(owner), weakref.ref(owner))

    @like("cuda.Graph.launch")
    def launch(self, stream=None):
        machine.work("a replay")
        if stream not in (None, machine.stream()):
            raise Misuse("a replay on another stream races with the work on the current one")
        if any(array() is None for array in self._arrays.values()):
            raise Misuse("the graph uses an array that has been freed")
        machine.replays += 1
        for launch in self._launches:
            launch.run(machine.reverse)


class Stream:
    @like("cuda.Stream")
    def __init__(self, non_blocking=False):
        self.device_id, self.captured, self._outer = machine.current.gpu, None, []

    def __enter__(self):
        if self.device_id != machine.current.gpu:
            raise Misuse("the stream belongs to another GPU")
        self._outer.append(machine.current.stream)
        machine.current.stream = self
        return self

    def __exit__(self, *exception):
        machine.current.stream = self._outer.pop()

    @like("cuda.Stream.synchronize")
    def synchronize(self):
        if self.captured is not None:
            raise Misuse("synchronisation during a capture")

    @like("cuda.Stream.begin_capture")
    def begin_capture(self):
        if self.captured is not None:
            raise Misuse("a capture inside a capture")
        self.captured = Graph()

    @like("cuda.Stream.end_capture")
    def end_capture(self):
        graph, self.captured = self.captured, None
        if graph is None:
            raise Misuse("there is no capture to end")
        machine.captures += 1
        return graph


class Device:
    @like("cuda.Device")
    def __init__(self, device):
        self.id = device

    def __enter__(self):
        if not 0 <= self.id < machine.gpus:
            raise real("cuda.runtime.CUDARuntimeError")(101)  # cudaErrorInvalidDevice
        self._outer, machine.current.gpu = machine.current.gpu, self.id
        return self

    def __exit__(self, *exception):
        machine.current.gpu = self._outer
