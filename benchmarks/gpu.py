"""The race of a GPU against the CPU and the installed peers, in the table that the papers on GPU solvers use.

Without a GPU it says so, and ends.
"""

import argparse
import math
import platform
import re
from importlib import metadata
from pathlib import Path

import numpy as np

import hpr_core
from benchmarks import contestants, race
from benchmarks.common import RESULTS, shifted_mean, table
from benchmarks.sources import add_sources, programs
from hpr_core.devices.choice import describe
from hpr_core.devices.cuda import library

SHIFT = 10.0  # Seconds.


def entrants(given: argparse.Namespace) -> dict[str, tuple[str, str]]:
    """Each one's solver and device, by its title."""
    solvers = given.solvers or contestants.installed(given.hipo_python)
    ours = [
        (name, device) for device in (given.device, "cpu") for name in solvers if name in contestants.OURS
    ]
    peers = {name: (name, "cpu") for name in solvers if name not in contestants.OURS}
    return {f"{name} on {device}": (name, device) for name, device in ours} | peers


def tightening(name: str, device: str, lp: hpr_core.LinearProgram, given: argparse.Namespace) -> list[float]:
    """The seconds at each tolerance. After a failure, the tighter ones count as failed."""
    found: list[float] = []
    for tolerance in given.tolerance:
        found.append(math.inf if math.inf in found else race.seconds_of(name, device, lp, tolerance, given))
    return found


def _cell(seconds: float) -> float | str:
    return "crashed" if math.isnan(seconds) else seconds if seconds < math.inf else "-"


def summary(titles: list[str], seconds: np.ndarray, given: argparse.Namespace) -> str:
    """`seconds` has the shape (LPs, entrants, tolerances)."""

    def cells(times: np.ndarray) -> tuple[int, float | str]:
        return int(np.isfinite(times).sum()), _cell(shifted_mean(np.minimum(times, given.limit), SHIFT))

    columns = [f"{tolerance:g} {what}" for tolerance in given.tolerance for what in ("solved", "SGM10")]
    rows = [
        [title, *(cell for times in own for cell in cells(times))]
        for title, own in zip(titles, seconds.transpose(1, 2, 0), strict=True)
    ]
    return (
        f"{len(seconds)} LPs. SGM10 is the geometric mean of the seconds, shifted by {SHIFT:g}. "
        f"A failure counts as the limit, {given.limit:g} s.\n\n{table(['Solver', *columns], rows)}"
    )


def machine_details() -> str:
    about, cupy = Path("/proc/cpuinfo"), library.load()
    model = re.search(r"model name\s*: (.*)", about.read_text()) if about.exists() else None
    driver = cupy.cuda.runtime.driverGetVersion()
    peers = {
        each.name: each.version
        for name in ("highspy", "ortools")
        for each in metadata.distributions(name=name)
    }
    lines = [
        f"hprlp {hpr_core.__version__}, " + ", ".join(map(" ".join, peers.items())),
        f"Python {platform.python_version()} on {platform.platform()}",
        model[1] if model else platform.processor() or platform.machine(),
        *describe(),
        f"A driver for CUDA {driver // 1000}.{driver % 1000 // 10}",
    ]
    return "".join(f"- {line}\n" for line in lines)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_sources(parser, ["flow", "set_cover", "pagerank", "dispatch"])
    parser.set_defaults(nonzeros=[2e6])
    race.add_solvers(parser)
    parser.add_argument("--tolerance", nargs="+", type=float, default=[1e-4, 1e-6, 1e-8])
    parser.add_argument("--limit", type=float, default=60.0, help="seconds for each solve")
    parser.add_argument("--gpu", type=int, default=0, help="its number")
    parser.add_argument("--output", type=Path, default=RESULTS / "gpu.md")
    given = parser.parse_args(arguments)
    given.device, given.tolerance = f"cuda:{given.gpu}", sorted(given.tolerance, reverse=True)
    if given.folder and not given.folder.is_dir():
        parser.error(f"{given.folder} is not a folder")
    gpus = describe()[1:]
    if not any(line.startswith(f"{given.device}: ") for line in gpus):
        print(f"No race against a GPU named {given.device}.", *gpus, sep="\n")
        return

    field, details = entrants(given), machine_details()
    titles, rows, times = ["LP", "nonzeros", "tolerance", *field], [], []
    print(f"{details}\n{table(titles, [])}", end="", flush=True)
    for name, lp in programs(given):
        if lp.Q is not None:
            print(f"Skipped {name}, which is a QP.")
            continue
        times.append([tightening(*entrant, lp, given) for entrant in field.values()])
        for tolerance, found in zip(given.tolerance, zip(*times[-1], strict=True), strict=True):
            rows.append([name, int(lp.A.nnz), f"{tolerance:g}", *map(_cell, found)])
            print(table([], rows[-1:]).splitlines()[-1], flush=True)
    if not rows:
        parser.error(f"{given.folder} holds no MPS files")
    report = summary(list(field), np.array(times), given)
    given.output.parent.mkdir(parents=True, exist_ok=True)
    given.output.write_text(f"{details}\n{report}\n{table(titles, rows)}")
    print(f"\n{report}\nWrote {given.output}")


if __name__ == "__main__":
    main()
