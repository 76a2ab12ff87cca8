"""Device arrays, computed by NumPy. They never mix with NumPy's, and every copy across is counted."""

import numpy as np

from tests.devices.cuda.stand_in.machine import Misuse, machine
from tests.devices.cuda.stand_in.signatures import check_call, like, real

# None of these needs cuBLAS or another library that our extras leave out, and none waits for the device.
METHODS = "sum min max all any mean argmin argmax cumsum clip take copy astype fill".split()  # noqa: SIM905
VIEWS = "reshape ravel transpose squeeze".split()  # noqa: SIM905
FUNCTIONS = """sum min max all any mean argmin argmax cumsum count_nonzero clip take where copy nan_to_num
    zeros_like ones_like full_like zeros ones full arange""".split()  # noqa: SIM905


class ndarray(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, memory):
        self.memory, self.gpu = memory, machine.current.gpu

    shape = property(lambda self: self.memory.shape)
    dtype = property(lambda self: self.memory.dtype)
    size = property(lambda self: self.memory.size)
    ndim = property(lambda self: self.memory.ndim)
    nbytes = property(lambda self: self.memory.nbytes)

    def __len__(self):
        return len(self.memory)

    def __array__(self, *_, **__):
        raise TypeError("a device array does not turn into a NumPy array; use get()")

    def __array_ufunc__(self, ufunc, method, *operands, out=None, **keywords):
        if method != "__call__" or ufunc.signature:
            raise Misuse(f"{ufunc.__name__}.{method} is not elementwise, and may need cuBLAS")
        operands = [_operand(operand) for operand in operands]
        if out is None:
            return _fresh(ufunc(*operands, **keywords))
        machine.work(ufunc.__name__)
        ufunc(*operands, out=_memory(out[0]), **keywords)
        return out[0]

    def __getitem__(self, key):
        key = _key(key)
        if any(isinstance(part, np.ndarray) for part in key):
            return _fresh(_memory(self)[key])
        return ndarray(_memory(self)[key if ... in key else (*key, ...)])  # An element is a view too.

    def __setitem__(self, key, value):
        machine.work("assignment")
        _memory(self)[_key(key)] = _operand(value)

    @like("ndarray.get")
    def get(self):
        machine.download(self.nbytes)
        return _memory(self).copy()

    def item(self):
        return self.get().item()

    def tolist(self):
        return self.get().tolist()

    def __float__(self):
        return float(self.get())

    def __int__(self):
        return int(self.get())

    def __bool__(self):
        return bool(self.get())


def _memory(array):
    if not isinstance(array, ndarray):
        raise TypeError(f"expected a device array, got {type(array).__name__}")
    if array.gpu != machine.current.gpu:
        raise Misuse(f"an array of GPU {array.gpu} is used on GPU {machine.current.gpu}")
    return array.memory


def _operand(value):
    return _memory(value) if isinstance(value, ndarray | np.ndarray | list) else value


def _key(key):
    parts = tuple(_operand(part) for part in (key if isinstance(key, tuple) else (key,)))
    if any(isinstance(part, np.ndarray) and part.dtype == bool for part in parts):
        machine.download(8)  # CuPy fetches the number of elements that a mask selects.
    return parts


def _fresh(values):
    """As in CuPy, a result is in C order, and even a single number stays on the device."""
    memory = np.asarray(values, order="C")
    machine.allocate(memory.nbytes)
    return ndarray(memory)


def _computed(path, function, wrap=_fresh):
    def call(*arguments, **keywords):
        check_call(path, len(arguments), tuple(keywords))
        if "out" in keywords:
            machine.work(path)
            function(*map(_operand, arguments), **{name: _operand(v) for name, v in keywords.items()})
            return keywords["out"]
        result = function(*map(_operand, arguments), **{name: _operand(v) for name, v in keywords.items()})
        return None if result is None else wrap(result)

    return call


for _name in (*METHODS, *VIEWS):
    _wrap = ndarray if _name in VIEWS else _fresh
    setattr(ndarray, _name, _computed(f"ndarray.{_name}", getattr(np.ndarray, _name), _wrap))


def function(name):
    """`cupy.<name>`, if it is an elementwise function or one of FUNCTIONS."""
    if name not in FUNCTIONS and not isinstance(real(name), real("ufunc")):
        raise AttributeError(
            f"the stand-in has no cupy.{name}. If it needs no CUDA library, list it in FUNCTIONS"
        )
    return _computed(name, getattr(np, name))


@like("asarray")
def asarray(a, dtype=None, order=None):
    if isinstance(a, ndarray):
        return a if dtype is None else a.astype(dtype, copy=False)
    memory = np.array(a, dtype, order=order or "K")
    machine.upload(memory.nbytes)
    machine.allocate(memory.nbytes)
    return ndarray(memory)


@like("ascontiguousarray")
def ascontiguousarray(a):
    return a if _memory(a).flags.c_contiguous else a.copy()


@like("empty")
def empty(shape, dtype=float):
    """Filled with NaN, or with -1, so that a read before the first write shows."""
    memory = np.empty(shape, dtype)
    memory.reshape(-1).view(np.uint8)[:] = 0xFF
    return _fresh(memory)
