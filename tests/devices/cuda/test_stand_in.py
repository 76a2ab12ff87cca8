"""The stand-in is at least as strict as CuPy, so code that passes on it should pass on a GPU."""

import numpy as np
import pytest

from hpr_core.devices.choice import open_device
from tests.devices.cuda import stand_in
from tests.devices.cuda.stand_in import Misuse

REFUSED = {
    "conversion": (TypeError, lambda xp, v: np.asarray(v)),
    "a NumPy operand": (TypeError, lambda xp, v: v + np.ones(3)),
    "a NumPy operand on the left": (TypeError, lambda xp, v: np.ones(3) * v),
    "a NumPy argument": (TypeError, lambda xp, v: xp.sqrt(np.ones(3))),
    "assignment from NumPy": (TypeError, lambda xp, v: v.__setitem__(..., np.ones(3))),
    "assignment to NumPy": (TypeError, lambda xp, v: np.ones(3).__setitem__(..., v)),
    "a keyword that only NumPy has": (TypeError, lambda xp, v: v.max(initial=0.0)),
    "a keyword of an elementwise function": (TypeError, lambda xp, v: xp.sqrt(v, where=v > 0)),
    "a misspelt keyword": (TypeError, lambda xp, v: xp.cuda.Stream(nonblocking=True)),
    "cuBLAS by operator": (Misuse, lambda xp, v: v @ v),
    "cuBLAS by name": (AttributeError, lambda xp, v: xp.dot(v, v)),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals(machine, name):
    error, call = REFUSED[name]
    with open_device("cuda", 1, 0) as device:
        vector = device.zeros([3])
        with pytest.raises(error):
            call(device.xp, vector)


def test_a_reduction_stays_on_the_device_until_it_is_read(machine):
    with open_device("cuda", 1, 0) as device:
        total = (2.0 * device.put(np.arange(4.0)))[1:].sum()
        assert (machine.uploads, machine.downloads) == ([32], [])
        assert (float(total), machine.downloads) == (12.0, [8])


def test_work_outside_the_device_is_refused(machine):
    with pytest.raises(Misuse, match="default stream"):
        stand_in.cupy().zeros(3)


def test_a_kernel_refuses_arrays_that_it_would_misread(machine):
    with open_device("cuda", 1, 0) as device:
        for array, reason in ((device.zeros([6])[::2], "strides"), (device.put(np.zeros(3, "f4")), r"f8\*")):
            with pytest.raises(Misuse, match=reason):
                device._kernels.launch("count_steps", 1, 1, array, np.int32(1), np.int32(1))
