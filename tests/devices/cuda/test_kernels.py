"""Each operation of the CUDA device, against the CPU's or against SciPy."""

import functools

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core.arrays import places_of, take
from hpr_core.devices.choice import open_device
from hpr_core.devices.cuda import checks, matrix, plan
from hpr_core.devices.interface import Fold, Rule
from tests.devices.cuda.bench import (
    EVERY_LENGTH,
    Bench,
    assert_matches_cpu,
    matrix_with,
    run,
    sums,
    two_epochs,
)

EVERY_GROUP = matrix_with(EVERY_LENGTH)
EVERY_BATCH_GROUP = matrix_with((0, 1, 64, 65, 512, 513, 1100))
SMALL = matrix_with((0, 1, 3, 7, 20))
# One LP, and a batch whose second group of lanes is partly empty.
WORKLOADS = [pytest.param(EVERY_GROUP, 1, id="single"), pytest.param(EVERY_BATCH_GROUP, 35, id="batch")]
RULES = [Rule(reflection=0.6), Rule(reflection=0.0, anchored=False), Rule(anchored=False, averaged=True)]


@pytest.mark.parametrize(("A", "lanes"), [(EVERY_GROUP, 1), (EVERY_BATCH_GROUP, 32)])
def test_the_matrices_reach_every_kind_of_task(A, lanes):
    for lengths in (np.diff(A.indptr), np.diff(A.tocsc().indptr)):
        tasks, listed, sharing = plan.plan(lengths, lanes)
        assert len(set(tasks[:, 0])) == len(plan.TEAMS[lanes].longest) + 1
        assert set(tasks[:, 4]) == {1, 2, 3}
        assert sharing == (tasks[:, 4] > 1).sum() == (tasks[:sharing, 4] > 1).sum()
        assert sorted(listed) == list(range(len(lengths)))
        assert 0 in lengths


@pytest.mark.parametrize(("A", "count"), WORKLOADS)
def test_steps(watched_gpu, A, count):
    assert_matches_cpu(watched_gpu, two_epochs, A, count)


@pytest.mark.parametrize("count", [1, 35])
@pytest.mark.parametrize("rule", RULES)
def test_other_rules(watched_gpu, rule, count):
    assert_matches_cpu(watched_gpu, functools.partial(two_epochs, rule=rule), SMALL, count)


@pytest.mark.parametrize("rule", [Rule(), RULES[-1]])
def test_blocks_of_any_length(gpu, rule):
    def script(bench):
        stepper = bench.stepper(rule)
        bench.restart(0.5)
        for steps in (1, 20, 37, 64, 412, 20, 600):
            stepper.advance(steps)
            yield bench.state()

    assert_matches_cpu(gpu, script, SMALL)


@pytest.mark.parametrize("count", [1, 3])
def test_half_steps(watched_gpu, count):
    def script(bench):
        stepper = bench.stepper()
        bench.restart(0.5)
        for record in (False, True, False):
            for rows in (False, True):
                stepper.half_step(rows, record)
                yield bench.state()

    assert_matches_cpu(watched_gpu, script, SMALL, count)


def test_lines_in_any_order(watched_gpu):
    assert_matches_cpu(watched_gpu, two_epochs, EVERY_GROUP, shuffled=True)


@pytest.mark.parametrize("shape", [(3, 5), (0, 4), (4, 0)])
def test_a_matrix_without_entries(watched_gpu, shape):
    assert_matches_cpu(watched_gpu, two_epochs, sp.csr_array(shape))


def test_the_order_suits_cpu_ranks(gpu):
    order = open_device(gpu, 1, 0).order(np.arange(16) % 5)
    assert len(order) % 8 == 0
    assert order[-1] == -1
    assert sorted(order[order >= 0]) == list(range(16))


def assert_product(bench, A):
    x, out = bench.columns.random(), bench.rows.put(bench.rows.random())
    bench.device.product(bench.forward, bench.columns.put(x), out)
    np.testing.assert_allclose(bench.rows.get(out), (A @ x.T).T, atol=1e-12)


@pytest.mark.parametrize(("A", "count"), WORKLOADS)
def test_product(watched_gpu, A, count):
    with open_device(watched_gpu, 1, 0) as device:
        assert_product(Bench(device, A, count), A)


@pytest.mark.parametrize("count", [1, 2])
def test_a_row_in_more_pieces_than_a_block_has_seats(watched_gpu, monkeypatch, count):
    monkeypatch.setattr(plan, "TEAMS", dict.fromkeys(plan.TEAMS, plan.Teams((2,), 3)))
    A = matrix_with((400, 4))
    with open_device(watched_gpu, 1, 0) as device:
        assert_product(Bench(device, A, count), A)


@pytest.mark.parametrize("how", Fold)
def test_fold(watched_gpu, how):
    def script(bench):
        out = bench.rows.put(bench.rows.random())
        bench.device.fold(bench.forward, how, bench.columns.put(np.abs(bench.columns.random())), out)
        yield {"folded": bench.rows.get(out)}

    A = EVERY_GROUP.copy()
    A.data[::50] = 0.0
    assert_matches_cpu(watched_gpu, script, A)


def assert_submatrix(device, A, share):
    bench, rng = Bench(device, A), np.random.default_rng(0)
    kept = rng.permutation(np.flatnonzero(rng.random(A.shape[1]) < share))
    long = np.diff(A.indptr) > 3
    rows = np.append(rng.permutation(np.flatnonzero(long | (rng.random(A.shape[0]) < 0.5))), -1)
    expected = A[rows[:-1]][:, kept]
    expected.eliminate_zeros()
    lines, places = (
        take(bench.rows.places, rows, -1),
        places_of(bench.columns.places[kept], len(bench.columns.order)),
    )
    part = device.submatrix(bench.forward, lines, places, np.append(np.diff(expected.indptr), 0))
    x, out = rng.normal(size=len(kept) + 1), device.zeros((1, len(rows), 1)) + 1.0
    device.product(part, device.put(x.reshape(1, -1, 1)), out)
    np.testing.assert_allclose(device.get(out).ravel(), np.append(expected @ x[:-1], 0), atol=1e-12)


@pytest.mark.parametrize("share", [0.0, 0.6, 1.0])
def test_submatrix(watched_gpu, share):
    A = EVERY_GROUP.copy()
    A.data[::50] = 0.0
    with open_device(watched_gpu, 1, 0) as device:
        assert_submatrix(device, A, share)


@pytest.mark.parametrize(("A", "count"), WORKLOADS)
@pytest.mark.parametrize("most_blocks", [3, checks.MOST_BLOCKS])
def test_sums(watched_gpu, monkeypatch, A, count, most_blocks):
    monkeypatch.setattr(checks, "MOST_BLOCKS", most_blocks)
    assert_matches_cpu(watched_gpu, sums, A, count)


def test_bounds_do_not_hide_an_overflow(gpu):
    def script(bench):
        bench.restart(np.nan)
        bench.stepper().advance(1)
        yield bench.state()

    (state,) = run(gpu, script, SMALL)
    assert np.isnan(state["x.bar"]).all()
    assert np.isnan(state["y.bar"]).all()


def test_64_bit_offsets(gpu, monkeypatch):
    assert (matrix.offset_type(10**9), matrix.offset_type(2**31)) == (np.int32, np.int64)
    monkeypatch.setattr(matrix, "MOST_NARROW_ENTRIES", 10)
    assert_matches_cpu(gpu, two_epochs, EVERY_GROUP)
    assert_matches_cpu(gpu, two_epochs, SMALL, 3)
    with open_device(gpu, 1, 0) as device:
        assert_submatrix(device, EVERY_GROUP, 0.6)


@pytest.mark.parametrize(("A", "count"), WORKLOADS)
def test_the_order_of_the_threads_changes_no_bit(machine, A, count):
    def script(bench):
        yield from two_epochs(bench)
        yield from sums(bench)

    forward = run("cuda", script, A, count)
    machine.reverse = True
    np.testing.assert_equal(run("cuda", script, A, count), forward)
