"""The card's bandwidth, the speed of a step, and each of the GPU's entries in the cost model."""

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks import families
from benchmarks.common import table, timed
from benchmarks.kernel import new_compact
from hpr_core.costs import cost_model
from hpr_core.devices.choice import open_device
from hpr_core.devices.interface import Demand, Device, Rule
from hpr_core.devices.vectors import copy
from hpr_core.iteration.schedule import Schedule
from hpr_core.preparation.norm import NormEstimates
from hpr_core.problem.model import Model
from hpr_core.runtime.clock import Clock
from hpr_core.runtime.ranks import Ranks
from hpr_core.runtime.team import Team
from hpr_core.state.compact_lp import CompactLP
from hpr_core.state.rescaling import Rescaling

STEPS = 64  # Two replays of the graph.


def opened() -> Device:
    return open_device("cuda", Team(1), Demand())


def seconds(device: Device, work: Callable[[], object], calls: int = 1) -> float:
    """The least time for one of so many calls in a row. The first round compiles and captures."""
    return min(timed(lambda: ([work() for _ in range(calls)], device.wait()))[0] for _ in range(4)) / calls


def step_seconds(device: Device, compact: CompactLP) -> float:
    return seconds(device, lambda: compact.advance(STEPS)) / STEPS


def bytes_per_step(compact: CompactLP) -> int:
    """The least that a step must move: every array once, and those that it writes once more."""
    total = compact.columns.hat.nbytes
    for side in (compact.columns, compact.rows):
        matrix, data = side.matrix, (side.weight, side.lower, side.upper, side.cost)
        arrays = (
            matrix.starts,
            matrix._indices,
            matrix._values,
            side.now,
            side.now,
            side.anchor,
            side.source,
        )
        total += sum(array.nbytes for array in (*arrays, *(each.values for each in data)))
    return total


def cupyx_seconds(device: Device, model: Model, rehearsal: bool) -> float:
    """Of one product with A and one with A'. The emulator cannot run cuSPARSE, so SciPy stands in there."""
    sparse = importlib.import_module("scipy.sparse" if rehearsal else "cupyx.scipy.sparse")
    put: Any = np.asarray if rehearsal else device.put
    pairs = [
        (
            sparse.csr_matrix((put(M.data), put(M.indices), put(M.indptr)), shape=M.shape),
            put(np.ones(M.shape[1])),
        )
        for M in (model.A, model.A.T.tocsr())
    ]
    return seconds(device, lambda: [M @ vector for M, vector in pairs], 10)


def step(nonzeros: int, rehearsal: bool) -> None:
    with opened() as device:
        source, target = (device.zeros((1, 8 * nonzeros, 1)) for _ in range(2))
        size = source.nbytes
        bandwidth = (
            2 * size / seconds(device, lambda: target.data.copy_from_device_async(source.data, size), 5)
        )
        formula = 2 * size / seconds(device, lambda: copy(device, source, target), 5)
        print(f"A copy reads and writes {bandwidth / 1e9:,.0f} GB/s, and a formula {formula / 1e9:,.0f}.\n")
        titles = ["LP", "nonzeros", "step, µs", "GB/s", "of the bandwidth", "two `cupyx` products, µs"]
        print(table(titles, []), end="")
        for name in ("dispatch", "flow", "qap", "set_cover", "pagerank"):
            model = Model.of(families.FAMILIES[name](nonzeros))
            taken = step_seconds(device, compact := new_compact(model, device, Ranks()))
            rate, theirs = bytes_per_step(compact) / taken, cupyx_seconds(device, model, rehearsal)
            row = [name, int(model.A.nnz), 1e6 * taken, rate / 1e9, f"{rate / bandwidth:.0%}", 1e6 * theirs]
            print(table([], [row]).splitlines()[-1])


def costs(nonzeros: int) -> None:
    with opened() as device:
        small, large = (
            new_compact(Model.of(families.dispatch(n)), device, Ranks()) for n in (300, 5 * nonzeros)
        )
        launch, vector = step_seconds(device, small) / 2, small.columns.now
        per_entry = (step_seconds(device, large) / 2 - launch) / large.entries
        rows = [
            ["`GPU_LAUNCH`", launch, cost_model.GPU_LAUNCH],
            ["`GPU_CALL`", seconds(device, lambda: copy(device, vector, vector), 100), cost_model.GPU_CALL],
            ["An entry in half a step", per_entry, device.nanoseconds_per_entry],
        ]
        for compact in (small, large):
            rows += _upkeep(device, compact)
    found = [[name, 1e9 * taken, float(cost), 1e9 * taken / cost] for name, taken, cost in rows]
    print(table(["Work", "measured, ns", "in the cost model", "ratio"], found), end="")


def _upkeep(device: Device, compact: CompactLP) -> list[list[Any]]:
    """The work between the steps, with its seconds and its cost. A rebuild has its capture and first
    steps."""
    whole, size = compact.whole, f"at {compact.entries:,} entries"
    (schedule := Schedule(device, Ranks(), Clock(None, Ranks()), None, 0)).resize(
        compact.entries, whole.entries, 1
    )

    def rebuild() -> None:
        (norms := NormEstimates(bool)).trusted = False
        (part := CompactLP(whole, Rule(), Rescaling(whole), norms, is_part=True)).restart({0: 1.0})
        part.advance(device.steps_multiple)

    major = cost_model.MAJOR_CALLS * device.nanoseconds_per_call
    return [
        [
            f"A merit and a restart {size}",
            seconds(device, lambda: (compact.movements(), compact.restart({0: 1.0}))),
            major,
        ],
        [f"A check {size}", seconds(device, lambda: (compact.publish(), whole.measure())), schedule._check],
        [
            f"A rebuild {size}",
            seconds(device, rebuild),
            schedule._rebuild + device.steps_multiple * schedule._step,
        ],
    ]
