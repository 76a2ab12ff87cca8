"""solve_batch, in this process and over executors."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from hpr_core import LinearProgram, Status, solve_batch
from hpr_core.costs import cost_model
from hpr_core.devices import lane_data
from hpr_core.devices.cpu.device import CpuDevice
from hpr_core.runtime.team import Team
from hpr_core.solving import plan
from hpr_core.state.whole_lp import WholeLP
from tests import lps
from tests.lps import INF
from tests.oracle import assert_infeasible, assert_optimal, assert_unbounded

VECTORS = ("c", "row_lower", "row_upper", "col_lower", "col_upper")


def unrelated(count):
    """LPs with nothing in common but the matrix."""
    rng = np.random.default_rng(0)
    A = lps.sparse_matrix(rng, 15, 20)
    each = [lps.around_optimum(rng, A) for _ in range(count)]
    each = [replace(lp, c=-lp.c if lp.maximize else lp.c, maximize=False, offset=2.0) for lp in each]
    return each, {name: np.array([getattr(lp, name) for lp in each]) for name in VECTORS}


def assert_all_optimal(each, results):
    for lp, result in zip(each, results, strict=True):
        assert_optimal(lp, result)


@pytest.mark.parametrize("count", [1, 3, 8, 75])
def test_each_lp_gets_its_own_answer_in_order(count):
    each, overrides = unrelated(count)
    before = {name: rows.copy() for name, rows in overrides.items()}
    assert_all_optimal(each, solve_batch(each[0], **overrides))
    assert all(np.array_equal(overrides[name], before[name]) for name in VECTORS)


@pytest.mark.parametrize(
    "options",
    [{"method": "cupdlpx"}, {"method": "epr"}, {"method": "hpr-direct"}, {"online_preconditioning": True}],
    ids=str,
)
def test_the_other_methods_take_batches(options):
    each, overrides = unrelated(5)
    assert_all_optimal(each, solve_batch(each[0], **overrides, **options))


def test_each_lp_gets_its_own_status_and_certificate():
    lp = LinearProgram([1, 1], [[1, 1], [1, -1]], maximize=True)
    lower, upper = [[0, -1], [5, 7], [0, -1], [3, 0]], [[4, 1], [6, 9], [INF, 1], [2, 0]]
    results = solve_batch(lp, row_lower=lower, row_upper=upper)
    for k, check in enumerate((assert_optimal, assert_infeasible, assert_unbounded)):
        check(replace(lp, row_lower=lower[k], row_upper=upper[k]), results[k])
    assert (results[3].status, results[3].ray) == (Status.INFEASIBLE, None)


def test_finished_lps_leave_and_the_rest_share_a_working_set(monkeypatch):
    widths, frozen, measure = [], [], WholeLP.measure

    def watched(whole):
        widths.append(whole.lanes)
        frozen.append(1 - whole.columns.checked.member.mean())
        return measure(whole)

    monkeypatch.setattr(WholeLP, "measure", watched)
    monkeypatch.setattr(cost_model, "REBUILD_CALLS", 0)
    lp, rng = lps.set_cover(0, 100, 1500), np.random.default_rng(0)
    costs, demands = lp.c * rng.uniform(0.8, 1.2, (33, 1500)), rng.uniform(1, 2, (33, 100))
    results = solve_batch(lp, c=costs, row_lower=demands, polish=False)
    assert_all_optimal([replace(lp, c=c, row_lower=b) for c, b in zip(costs, demands, strict=True)], results)
    assert widths[-1] < max(widths) == 32
    assert max(share for share, width in zip(frozen, widths, strict=True) if width > 1) > 0.5


def test_small_lps_go_by_the_barrier_and_others_side_by_side():
    lp = lps.feasible(0)
    routes = {result._route[0] for result in solve_batch(lp, c=lp.c * np.linspace(1, 2, 3)[:, None])}
    assert routes == {"first-order" if "barrier first" in plan.PLAN.off else "barrier"}


def test_scarce_memory_narrows_the_batch(monkeypatch):
    monkeypatch.setattr(CpuDevice, "free_memory", lambda _: 1.0)
    monkeypatch.setattr(WholeLP, "narrowed", None)
    each, overrides = unrelated(4)
    assert_all_optimal(each, solve_batch(each[0], **overrides))


def test_only_lines_that_differ_are_stored_for_each_lane():
    base = np.arange(5.0)
    with CpuDevice(Team(1)) as device:
        lines = device.select(np.ones(5), None)
        assert lane_data.of(device, [base] * 8, lines, 0.0, (1, 8)).table is None
        stored = lane_data.of(device, [base, np.where(base == 3, 9, base)], lines, 0.0, (1, 2))
    assert stored.table.tolist() == [[[3, 9]]]


def test_warm_starts_and_limits():
    each, overrides = unrelated(5)
    first = solve_batch(each[0], **overrides, tolerance=1e-10)
    assert [result.iterations for result in solve_batch(each[0], **overrides, warm_start=first)] == [0] * 5
    assert {result.status for result in solve_batch(each[0], **overrides, max_iterations=3)} == {
        Status.ITERATION_LIMIT
    }
    assert {result.status for result in solve_batch(each[0], **overrides, time_limit=0)} == {
        Status.TIME_LIMIT
    }
    assert solve_batch(each[0], c=np.zeros((0, 20))) == []


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "at least one of c"),
        ({"c": [1, 2]}, r"c has shape \(2,\), but needs a row of 2 entries for each LP"),
        ({"c": [[1, 2], [1, INF]]}, r"c\[1\]\[1\] is inf \(column 1\)"),
        ({"row_upper": [[1, np.nan, 3]]}, r"row_upper\[0\]\[1\] is NaN \(row 1\)"),
        ({"c": [[1, 2]], "col_upper": [[1, 2]] * 2}, "the number of LPs differs: 1 in c, 2 in col_upper"),
        ({"c": [[1, 2]], "executor": 4}, "executor must have a submit method"),
        ({"c": [[1, 2]], "executor": ThreadPoolExecutor(), "callback": print}, "callback cannot watch"),
    ],
)
def test_bad_batches_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        solve_batch(lps.textbook(), **given)


def process_pool():
    return ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("pool", [lambda: ThreadPoolExecutor(2), process_pool], ids=["threads", "processes"])
def test_an_executor_solves_the_chunks(pool, recwarn):
    each, overrides = unrelated(20)
    with pool() as executor:
        assert_all_optimal(each, solve_batch(each[0], **overrides, executor=executor))
        assert {r.status for r in solve_batch(each[0], **overrides, executor=executor, time_limit=0)} == {
            Status.TIME_LIMIT
        }
    assert not recwarn


def test_a_broken_process_pool_loses_no_lp():
    each, overrides = unrelated(20)
    with process_pool() as executor, pytest.warns(RuntimeWarning, match="lost a chunk"):
        executor.submit(os._exit, 1)
        executor.submit(time.sleep, 30)  # Holds the other worker, so that no chunk gets through first.
        assert_all_optimal(each, solve_batch(each[0], **overrides, executor=executor))


def die_once(marker, function, *arguments):
    """The first worker to get here is lost in the middle of its task."""
    try:
        os.mkdir(marker)
    except FileExistsError:
        return function(*arguments)
    os._exit(1)


def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    each, overrides = unrelated(30)
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(
            2, threads_per_worker=1, local_directory=str(tmp_path), **loopback
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        executor = client.get_executor()
        assert_all_optimal(each, solve_batch(each[0], **overrides, executor=executor))
        curved = replace(lps.textbook(), Q=[[-2, -1], [-1, -2]])
        results = solve_batch(curved, c=[[3, 3], [6, 6]], executor=executor)
        assert [result.objective for result in results] == pytest.approx([3, 12])
        submit = executor.submit
        executor.submit = lambda *task: submit(die_once, tmp_path / "lost", *task)
        assert_all_optimal(each, solve_batch(each[0], **overrides, executor=executor))
    assert (tmp_path / "lost").exists()
