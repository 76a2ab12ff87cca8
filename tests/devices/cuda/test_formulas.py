"""`each` gives NumPy's answers: in one launch if it can trace the formula, and else through CuPy."""

import numpy as np
import pytest

import hpr_core
from benchmarks import families
from hpr_core.devices.cuda import formulas, module
from hpr_core.iteration.schedule import Schedule
from tests.devices.cuda import catalogue
from tests.devices.cuda.bench import opened
from tests.devices.cuda.lps import covering, solve

SHAPE = (2, 333, 4)


def arithmetic(xp, a, b, narrow, small):
    a *= b
    a += a == 0
    xp.divide(1 - b, xp.sqrt(abs(a), out=a), out=b)
    narrow[...] = -((narrow * 0.1 + small) ** 2) / 3  # All in float32.
    a[...] = np.float64(0.1) * narrow + (2.0 / b).astype(np.float32)
    return a > 1, narrow > -1


def logic(xp, a, b, narrow, small):
    small += ~(a > 0) & (b <= 0) | (small >= 2) ^ xp.logical_not(narrow < 0)
    bits = small.astype(np.uint32) * np.uint32(2654435761)
    a[...] = (bits ^ (bits >> np.uint32(15))) / 2.0**31
    b[...] = xp.logical_or(small != 1, xp.logical_and(b, narrow))
    return small, small < 300, ~small


def extremes(xp, a, b, narrow, small):
    holed = xp.where(small > 0, a, np.nan)
    narrow[...] = xp.fmax(holed, b) + xp.fmin(b, holed)
    a[...] = xp.minimum(b, holed)
    xp.maximum(holed, b).clip(-0.5, 0.5, out=b)
    return xp.isfinite(a), xp.isfinite(1 / (small - 1.0))


def powers(xp, a, b, narrow, small):
    return xp.exp(a), xp.log(1.5 + abs(b)), abs(a) ** 0.3


def with_a_slice(xp, a, b, narrow, small):
    a += 1.0  # Once, though the trace gets this far.
    b[:1] = a[1:]
    return a > 1, small[:, :, :2]


def with_an_unknown_function(xp, a, b, narrow, small):
    a[...] = xp.floor(a)
    return (a,)


def outcome(name, formula):
    rng = np.random.default_rng(0)
    a, b, narrow = rng.normal(size=(3, *SHAPE))
    with opened(name) as device, np.errstate(all="ignore"):
        arrays = list(map(device.put, (a, b, narrow.astype("f4"), rng.integers(4, size=SHAPE, dtype="i1"))))
        sums = device.each(lambda *pieces: formula(device.xp, *pieces), *arrays)
        return sums, list(map(device.get, arrays))


@pytest.fixture
def unfused(monkeypatch):
    """The formulas that have run as CuPy's own kernels."""
    seen, run = [], formulas._unfused
    monkeypatch.setattr(formulas, "_unfused", lambda *given: seen.append(given[2]) or run(*given))
    return seen


@pytest.mark.parametrize(
    "formula", [arithmetic, logic, extremes, powers, with_a_slice, with_an_unknown_function]
)
def test_the_arrays_have_the_bits_of_the_cpu(watched_gpu, unfused, formula):
    (sums, arrays), (cpu_sums, cpu_arrays) = outcome(watched_gpu, formula), outcome("cpu", formula)
    np.testing.assert_equal(arrays, cpu_arrays)
    np.testing.assert_allclose(sums, cpu_sums, rtol=1e-13)
    assert len(unfused) == formula.__name__.startswith("with_")


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 333, 1), (2, 1, 4), (2, 333, 1), (1, 333, 4)], ids=str)
def test_broadcasting(watched_gpu, unfused, shape):
    values = np.arange(np.prod(shape), dtype=float).reshape(shape)
    with opened(watched_gpu) as device:
        out, outer = device.zeros(SHAPE), device.put(values)

        def shift(own):
            own[...] = outer - own

        device.each(shift, out)
        np.testing.assert_equal(out.get(), np.broadcast_to(values, SHAPE))
        assert not unfused
        assert device.each(lambda _, small: (small,), out, outer) == [values.sum()]


def test_arguments_may_be_the_same_memory_or_have_strides(gpu):
    def double(target, source):
        target += source
        return (source,)

    with opened(gpu) as device:
        ones = device.put(np.ones(SHAPE))
        assert device.each(double, ones, ones[...]) == [2 * ones.size]
        assert device.each(double, ones[:, :, :1], ones[:, :, 1:2]) == [ones.size / 2]
        assert ones.get()[1, -1].tolist() == [4, 2, 2, 2]


def test_new_numbers_and_sizes_need_no_new_kernel(machine):
    with opened("cuda") as device:
        for size, factor in ((700, 2.0), (9, 3.0), (0, 4.0)):
            ones = device.put(np.ones(size))
            assert device.each(lambda v, factor=factor: (v * factor,), ones) == [size * factor]
            if size == 700:
                compiled = len(device._kernels._functions)
        assert len(device._kernels._functions) == compiled
    assert [name[:7] for name in machine.launched] == ["formula"] * 2


def test_a_mistake_in_a_formula_is_raised(gpu):
    with opened(gpu) as device, pytest.raises(ZeroDivisionError):
        device.each(lambda v: (v * (1 / 0),), device.zeros(SHAPE))


def test_every_formula_of_a_single_lp_is_fused(gpu, monkeypatch, unfused):
    monkeypatch.setattr(Schedule, "rebuild_is_affordable", lambda self, forced=False: True)
    assert solve(covering(rows=250, columns=900), gpu, tolerance=1e-12, max_iterations=600).iterations == 600
    assert not unfused


def test_the_catalogue_is_current(machine):
    assert catalogue.FILE.read_text("utf-8") == catalogue.text(), "run `make cuda-formulas`"


def test_a_first_solve_compiles_one_module(machine, cupy, monkeypatch):
    compiled, new = [], cupy.RawModule
    monkeypatch.setattr(cupy, "RawModule", lambda **given: compiled.append(given) or new(**given))
    monkeypatch.setattr(module, "_loaded", {})
    assert hpr_core.solve(families.flow(3000), device="cuda", polish=False).status.name == "OPTIMAL"
    assert len(compiled) == 1
    assert [name for name in machine.launched if name.startswith("cupy")] == []
