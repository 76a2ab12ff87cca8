"""Each operation of the CUDA device, against the CPU's or against SciPy."""

import functools

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core.devices import lane_data, vectors
from hpr_core.devices.cuda import lists, matrix, module, plan
from hpr_core.devices.cuda.sums import MOST_BLOCKS
from hpr_core.devices.interface import Fold, Rule
from hpr_core.devices.operator import Operator
from hpr_core.runtime.ranks import Ranks
from tests.devices.cuda.bench import (
    EVERY_LENGTH,
    Bench,
    assert_matches_cpu,
    matrix_with,
    opened,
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


def with_every_team(lanes):
    limits = plan.TEAMS[lanes].limits
    return matrix_with((0, *limits, *(limit + 1 for limit in limits), 2 * limits[-1] + 4))


@pytest.mark.parametrize("lanes", module.WIDTHS)
def test_the_plan_has_every_row_once_and_every_kind_of_task(watched_gpu, lanes):
    A = with_every_team(lanes)
    with opened(watched_gpu) as device:
        tasks, listed, sharing = plan.plan(device._kernels, device.put(A.indptr.astype(np.int32)), lanes)
        tasks, listed = tasks.get(), listed.get()
    assert len(set(tasks[:, 0])) == len(plan.TEAMS[lanes].longest) + 1
    assert set(tasks[:, 4]) == {1, 2, 3}
    assert sharing == (tasks[:, 4] > 1).sum() == (tasks[:sharing, 4] > 1).sum()
    rows = [listed[first : first + count] for _, first, count, piece, _ in tasks if piece == 0]
    assert sorted(np.concatenate(rows)) == list(range(A.shape[0]))


@pytest.mark.parametrize(("count", "lanes"), [(2, 2), (3, 4), (7, 8), (9, 16)])
def test_a_small_batch_takes_part_of_a_warp(watched_gpu, count, lanes):
    def script(bench):
        yield from two_epochs(bench)
        yield from sums(bench)

    assert opened(watched_gpu).group_size(count) == lanes
    assert_matches_cpu(watched_gpu, script, with_every_team(lanes), count)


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
    with opened(gpu) as device:
        order = device.get(Operator.of(sp.csr_array(np.tri(16)), device, Ranks()).columns)
    assert len(order) % 8 == 0
    assert order[-1] == -1
    assert sorted(order[order >= 0]) == list(range(16))


def assert_product(bench, A):
    x, out = bench.columns.random(), bench.rows.put(bench.rows.random())
    bench.device.product(bench.forward, bench.columns.put(x), out)
    np.testing.assert_allclose(bench.rows.get(out), (A @ x.T).T, atol=1e-12)


@pytest.mark.parametrize(("A", "count"), WORKLOADS)
def test_product(watched_gpu, A, count):
    with opened(watched_gpu) as device:
        assert_product(Bench(device, A, count), A)


@pytest.mark.parametrize("count", [1, 2])
def test_a_row_in_more_pieces_than_a_block_has_seats(watched_gpu, monkeypatch, count):
    monkeypatch.setattr(plan, "TEAMS", dict.fromkeys(plan.TEAMS, plan.Teams((1,), 2)))
    A = matrix_with((400, 4))
    with opened(watched_gpu) as device:
        assert_product(Bench(device, A, count), A)


@pytest.mark.parametrize("how", Fold)
def test_fold(watched_gpu, how):
    def script(bench):
        out = bench.rows.put(bench.rows.random())
        bench.device.fold(bench.forward, how, bench.columns.put(np.abs(bench.columns.random())), out)
        yield {"folded": bench.rows.get(out)}

    assert_matches_cpu(watched_gpu, script, EVERY_GROUP)


def assert_restricted(device, A, share):
    whole, rng = Operator.of(A, device, Ranks()), np.random.default_rng(0)
    rows = (np.diff(A.indptr) > 3) | (rng.random(A.shape[0]) < 0.5)
    columns, x, y = rng.random(A.shape[1]) < share, rng.normal(size=A.shape[1]), rng.normal(size=A.shape[0])
    in_rows, in_columns, whole_x, whole_y = (
        vectors.to_device(device, values.astype(float), lines, 0.0)
        for values, lines in (
            (rows, whole.rows),
            (columns, whole.columns),
            (x, whole.columns),
            (y, whole.rows),
        )
    )
    part, expected = whole.restricted(in_rows, in_columns), sp.csr_array(A * rows[:, None] * columns)
    assert part.entries == expected.count_nonzero() + 3 * (len(part.rows) + len(part.columns))
    part.times(vectors.taken(device, whole_x, part.columns), activity := part.over_rows(1.0))
    part.transposed_times(vectors.taken(device, whole_y, part.rows), products := part.over_columns(1.0))
    for found, lines, out, order, values in (
        (activity, part.rows, whole.over_rows(), whole.rows, expected @ x),
        (products, part.columns, whole.over_columns(), whole.columns, expected.T @ y),
    ):
        device.scatter(found, lines, out)
        np.testing.assert_allclose(vectors.to_host(device, out, order, len(values)), values, atol=1e-12)


@pytest.mark.parametrize("share", [0.0, 0.6, 1.0])
def test_a_part_of_a_matrix(watched_gpu, share):
    for name in (watched_gpu, "cpu"):
        with opened(name) as device:
            assert_restricted(device, EVERY_GROUP, share)


@pytest.mark.parametrize("size", [1, 32, 33, 4096, 4097, 40_001])
def test_running_sums_and_totals(watched_gpu, monkeypatch, size):
    monkeypatch.setattr(lists, "MOST_STRETCHES", 3)
    counts = np.random.default_rng(0).integers(9, size=size, dtype=np.int32)
    with opened(watched_gpu) as device:
        on_device = device.put(counts)
        assert device.each(lambda v: (v, v > 4), on_device) == [counts.sum(), (counts > 4).sum()]
        lists.accumulate(device._kernels, on_device)
        assert on_device.get().tolist() == (counts.cumsum() - counts).tolist()


@pytest.mark.parametrize("dtype", [float, np.float32, np.int8])
@pytest.mark.parametrize("shape", [(1, 300, 1), (2, 300, 4)])
def test_taking_lines_and_putting_them_back(watched_gpu, shape, dtype):
    rng = np.random.default_rng(0)
    values, lines = rng.integers(1, 99, shape).astype(dtype), np.append(rng.permutation(299)[:199], -1)
    expected = np.zeros_like(values)
    expected[:, lines] = values[:, lines]
    with opened(watched_gpu) as device:
        vector, listed, back = map(device.put, (values, lines.astype(np.int32), np.zeros_like(values)))
        part, last_lane = (vectors.taken(device, own, listed) for own in (vector, vector[:, :, -1:]))
        device.scatter(part, listed, back)
        np.testing.assert_equal(part.get(), values[:, lines])
        np.testing.assert_equal(last_lane.get(), values[:, lines, -1:])
        np.testing.assert_equal(back.get(), expected)


@pytest.mark.parametrize("count", [1, 3, 35])
def test_bounds_less_a_shift_that_only_some_lanes_share(watched_gpu, count):
    def script(bench):
        device, rows = bench.device, bench.rows
        shift = rows.random() * (np.arange(rows.size) % 2) + 1.0
        data = lane_data.of(device, rows._in_lanes(rows.upper), rows.lines, 0.0, (rows.groups, rows.lanes))
        less = lane_data.less(device, data, rows.put(shift))
        bench.sides = bench.sides[0], bench.sides[1]._replace(upper=device.data(less))
        yield from two_epochs(bench)

    assert_matches_cpu(watched_gpu, script, SMALL, count)


@pytest.mark.parametrize(("A", "count"), WORKLOADS)
@pytest.mark.parametrize("most_blocks", [3, MOST_BLOCKS])
def test_sums(watched_gpu, monkeypatch, A, count, most_blocks):
    monkeypatch.setattr("hpr_core.devices.cuda.sums.MOST_BLOCKS", most_blocks)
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
    with opened(gpu) as device:
        assert_restricted(device, EVERY_GROUP, 0.6)


@pytest.mark.parametrize(("A", "count"), WORKLOADS)
def test_the_order_of_the_threads_changes_no_bit(machine, A, count):
    def script(bench):
        yield from two_epochs(bench)
        yield from sums(bench)

    forward = run("cuda", script, A, count)
    machine.reverse = True
    np.testing.assert_equal(run("cuda", script, A, count), forward)


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (5, 1), (40, 16), (70, 17), (9, 70_000), (3000, 300)])
def test_a_transpose_is_scipys_entry_for_entry(watched_gpu, shape):
    A = sp.random_array(shape, density=min(0.5, 6000 / max(1, shape[0] * shape[1])), format="csr", rng=0)
    with opened(watched_gpu) as device:
        (matrix, lengths), expected = device.load(A)[1], A.T.tocsr()
        assert device.get(matrix.starts).tolist() == expected.indptr.tolist()
        assert device.get(matrix._indices).tolist() == expected.indices.tolist()
        assert device.get(matrix._values).tolist() == expected.data.tolist()
        assert device.get(lengths).ravel().tolist() == np.diff(expected.indptr).tolist()


@pytest.mark.parametrize("size", [1, 8, 700, 9000])
def test_the_largest_entry(watched_gpu, size):
    values = np.random.default_rng(size).normal(size=(1, size, 1))
    with opened(watched_gpu) as device:
        assert device.largest(device.put(values)) == max(0.0, values.max())
