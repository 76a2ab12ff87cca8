"""Quadratic objectives on the CUDA device, against the CPU: step for step, and in whole solves."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

import hpr_core
from hpr_core import LinearProgram, Status
from hpr_core.devices import vectors
from hpr_core.devices.cuda import matrix, module
from hpr_core.devices.cuda.device import CudaDevice
from hpr_core.devices.interface import Fold, Rule
from hpr_core.iteration.schedule import Schedule
from tests.devices.cuda.bench import Bench, assert_matches_cpu, matrix_with, opened, replays, two_epochs
from tests.devices.cuda.lps import covering, solve

SMALL = matrix_with((0, 1, 3, 7, 20))
KINDS = ["diagonal", "sparse", "dense", "block"]


def hessian(kind, size):
    """A diagonal is a vector. A block is dense on two of every three columns."""
    rng, used = np.random.default_rng(0), np.arange(size) % 3 > 0
    if kind == "diagonal":
        return rng.random(size) * used
    if kind == "sparse":
        root = sp.random_array((size // 2, size), density=3 / size, format="csr", random_state=rng)
        return sp.csr_array(root.T @ root)
    root = rng.normal(size=(size, size)) / size**0.5 * (used if kind == "block" else 1)
    return sp.csr_array(root.T @ root)


def covering_qp(kind, **sizes):
    lp = covering(**sizes)
    return replace(lp, Q=hessian(kind, len(lp.c)))


def assert_same_optimum(result, qp, device):
    expected = solve(qp, "cpu")
    assert (result.status, expected.status, result.device) == (Status.OPTIMAL, Status.OPTIMAL, device)
    assert result.objective == pytest.approx(expected.objective, rel=1e-6)
    np.testing.assert_allclose(qp.A.T @ result.y + result.z, qp.c + qp.Q @ result.x, atol=1e-5)


@pytest.mark.parametrize("count", [1, 3, 35])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rule", [Rule(), Rule(reflection=0.6, anchored=False, averaged=True)], ids=str)
def test_steps(watched_gpu, rule, kind, count):
    Q = hessian(kind, SMALL.shape[1])
    assert_matches_cpu(watched_gpu, partial(two_epochs, rule=rule), SMALL, count, Q=Q)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_replays_and_half_steps(watched_gpu, kind, count):
    def script(bench):
        stepper = bench.stepper()
        yield from replays(bench, stepper)
        for rows in (False, True):
            stepper.half_step(rows, record=True)
            yield bench.state()

    assert_matches_cpu(watched_gpu, script, SMALL, count, Q=hessian(kind, SMALL.shape[1]))


def test_dense_rows_that_several_blocks_share(gpu):
    def one_step(bench):
        bench.restart(0.5)
        bench.stepper().advance(1)
        yield bench.state()

    A = matrix_with((2, 520))
    assert_matches_cpu(gpu, one_step, A, 17, Q=hessian("dense", A.shape[1]))


@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_q_with_wider_offsets_than_the_constraints(gpu, monkeypatch, kind):
    A = sp.eye_array(3, 30, format="csr")
    monkeypatch.setattr(matrix, "MOST_NARROW_ENTRIES", A.nnz)
    assert_matches_cpu(gpu, two_epochs, A, Q=hessian(kind, 30))


@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_part_of_q(watched_gpu, kind):
    Q = hessian(kind, size := SMALL.shape[1])
    with opened(watched_gpu) as device:
        bench = Bench(device, SMALL, Q=Q)
        columns, whole = bench.columns, bench.q_step.coupling.matrix
        kept, values = 1.0 * (np.arange(size) % 4 > 0), columns.random()
        member, lengths, image = columns.put([kept]), columns.put(values), columns.put(0 * values)
        device.fold(whole, Fold.PATTERN, member, lengths)
        lines = device.select(member, lengths)
        part = device.submatrix(whole, lines, vectors.places_of(device, lines, len(columns.lines)), lengths)
        vector = vectors.taken(device, columns.put(values), lines)
        device.product(part, vector, out := device.empty(vector.shape))
        device.scatter(out, lines, image)
        np.testing.assert_allclose(columns.get(image)[0], kept * (Q @ (kept * values[0])), atol=1e-13)
    assert whole.dense == part.dense == (kind != "sparse")


def test_a_full_q_whose_rows_are_in_different_orders(gpu):
    Q = sp.csr_array(([2.0, 1.0, 3.0, 1.0], [0, 1, 1, 0], [0, 2, 4]))
    assert_matches_cpu(gpu, two_epochs, sp.csr_array(np.ones((1, 2))), Q=Q)


@pytest.mark.parametrize("count", [1, 3, 35])
def test_dots(watched_gpu, count):
    with opened(watched_gpu) as device:
        columns = Bench(device, matrix_with((700,)), count).columns
        a, b = columns.random(), columns.random()
        found = device.dots(columns.put(a), columns.put(b))
    np.testing.assert_allclose(found[:count], (a * b).sum(axis=1), atol=1e-11)


@pytest.mark.parametrize("options", [{}, {"presolve": True, "polish": True}], ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_a_solve(gpu, kind, options):
    qp = covering_qp(kind)
    assert_same_optimum(solve(qp, gpu, **options), qp, gpu)


@pytest.mark.parametrize("kind", KINDS)
def test_the_working_set(gpu, monkeypatch, kind):
    sizes, stepper = [], CudaDevice.stepper
    monkeypatch.setattr(
        CudaDevice, "stepper", lambda *given: sizes.append(given[1].columns.now.size) or stepper(*given)
    )
    monkeypatch.setattr(Schedule, "rebuild_is_affordable", lambda *_: True)
    qp = covering_qp(kind, rows=30, columns=200)
    qp = replace(qp, col_lower=np.full(200, 0.01))  # So the columns that are left out pull on the others.
    assert_same_optimum(solve(qp, gpu), qp, gpu)
    assert min(sizes) < sizes[0] / 2


@pytest.mark.parametrize("kind", KINDS[:3])
def test_a_batch(gpu, kind):
    qp = covering_qp(kind)
    costs = np.outer((1.0, 0.2, -0.5), qp.c)
    for result, c in zip(hpr_core.solve_batch(qp, c=costs, device=gpu, polish=False), costs, strict=True):
        assert_same_optimum(result, replace(qp, c=c), gpu)


def test_certificates(gpu):
    Q, A = np.array([[1.0, -1.0], [-1.0, 1.0]]), np.ones((2, 2))
    assert solve(LinearProgram([-1, -1], A, [1, 2], Q=Q), gpu).status is Status.UNBOUNDED
    assert solve(LinearProgram([1, 1], A, [0, 2], [1, 3], Q=Q), gpu).status is Status.INFEASIBLE


def test_an_lp_loads_no_kernel_of_a_qp(machine, monkeypatch):
    monkeypatch.setattr(module, "_loaded", {})
    solve(covering(), "cuda", max_iterations=100)
    (kernels,) = module._loaded.values()
    assert {name for name in kernels._functions if "formula" not in name} == set(module.names(1))


@pytest.mark.parametrize(
    ("kind", "launches"),
    [
        (None, ["half_step", "half_step"]),
        ("diagonal", ["quadratic_step", "half_step"]),
        ("sparse", ["quadratic_step", "half_step", "multiplyI"]),
        ("block", ["quadratic_step", "half_step", "multiply_dense"]),
    ],
)
def test_the_launches_of_a_step(machine, kind, launches):
    with opened("cuda") as device:
        stepper = Bench(device, SMALL, Q=kind and hessian(kind, SMALL.shape[1])).stepper()
        machine.launched.clear()
        stepper.advance(1)
    for name, symbol in zip([*launches, "count_steps"], machine.launched, strict=True):
        assert name in symbol
