"""The CPU kernel on the whole matrix: its rate by threads, and its share of the memory bandwidth."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import hpr_core
from benchmarks.common import table, timed
from benchmarks.families import flow
from hpr_core.devices.cpu.device import CpuDevice
from hpr_core.devices.interface import Device, Rule
from hpr_core.machine import available_threads
from hpr_core.preparation.norm import NormEstimates
from hpr_core.preparation.uploaded import Uploaded
from hpr_core.problem.model import Model
from hpr_core.runtime.ranks import Ranks
from hpr_core.runtime.team import Team
from hpr_core.state.compact_lp import CompactLP
from hpr_core.state.rescaling import Rescaling
from hpr_core.state.whole_lp import WholeLP

REPEATS = 7


def new_compact(model: Model, device: Device, ranks: Ranks) -> CompactLP:
    whole = WholeLP(Uploaded.of(model, device, ranks, None, bool), [model], [model.projected(None, None)])
    compact = CompactLP(whole, Rule(), Rescaling(whole), NormEstimates(bool))
    compact.restart({0: 1.0})
    compact.advance(1)
    return compact


def bytes_per_step(compact: CompactLP) -> int:
    """The least that a step must move: every array once, and those that it writes once more."""
    total = 2 * compact.columns.hat.nbytes
    for side in (compact.columns, compact.rows):
        total += side.matrix.indices.nbytes + side.matrix.values.nbytes + side.matrix.starts.nbytes
        total += sum(data.values.nbytes for data in (side.weight, side.lower, side.upper, side.cost))
        total += 2 * side.now.nbytes + side.anchor.nbytes + side.source.nbytes
    return total


def bandwidth(threads: int) -> float:
    """Bytes a second of a += b on arrays far larger than the cache, counting two reads and a write."""
    pairs = [(np.ones(2**25 // threads), np.ones(2**25 // threads)) for _ in range(threads)]
    with ThreadPoolExecutor(threads) as pool:
        seconds = min(
            timed(lambda: list(pool.map(lambda p: np.add(*p, out=p[0]), pairs)))[0] for _ in range(REPEATS)
        )
    return 3 * sum(a.nbytes for a, _ in pairs) / seconds


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "file", nargs="?", type=Path, help="an MPS file to use instead of a generated flow LP"
    )
    parser.add_argument("--nonzeros", type=float, default=5e6)
    given = parser.parse_args(arguments)
    model = Model.of(hpr_core.read(given.file, relax=True) if given.file else flow(int(given.nonzeros)))
    steps, counts = max(10, 10**8 // model.A.nnz), sorted({1, available_threads()})
    with Team(None) as team, CpuDevice(Team(1)) as alone, CpuDevice(team) as together:
        compacts = [new_compact(model, device, Ranks()) for device in (alone, together)[: len(counts)]]
        seconds = np.array(
            [[timed(lambda b=compact: b.advance(steps))[0] for compact in compacts] for _ in range(REPEATS)]
        )
    rates, rows = steps / np.median(seconds, axis=0), []
    for threads, rate in zip(counts, rates, strict=True):
        moved, available = rate * bytes_per_step(compacts[0]), bandwidth(threads)
        rows.append(
            [threads, rate, rate / rates[0], moved / 1e9, available / 1e9, f"{moved / available:.0%}"]
        )
    print(f"{model.A.nnz:,} nonzeros, {bytes_per_step(compacts[0]) / 1e6:.0f} MB a step\n")
    print(table(["threads", "steps/s", "speed-up", "kernel GB/s", "memory GB/s", "share"], rows))


if __name__ == "__main__":
    main()
