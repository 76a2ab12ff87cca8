"""HPR-LP beside its peers, or beside another checkout. Writes tables, times and a performance profile.

Each contestant has a process of its own, and one runs at a time. Its set-up and solve are timed, but not
reading the file, loading the solver or converting the problem. `judge.py` checks every answer alike.
"""

import argparse
import contextlib
import math
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import hpr_core
from benchmarks import contestants, results_file, standings
from benchmarks.common import RESULTS, in_own_process, table
from benchmarks.families import FAMILIES
from benchmarks.quadratic_families import QUADRATIC_FAMILIES
from benchmarks.racer import Racer, packed
from benchmarks.results_file import Heat
from benchmarks.sources import add_baseline, add_groups, grouped_programs

START_UP_SECONDS = 60  # A solver that overruns its limit by more is killed.


def add_solvers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--solvers", nargs="+", choices=contestants.NAMES, help="default: all installed")
    parser.add_argument(
        "--hipo-python", type=os.path.abspath, help="a Python whose highspy has its extras, for HiPO"
    )


def seconds_of(
    name: str, device: str, lp: hpr_core.LinearProgram, tolerance: float, given: argparse.Namespace
) -> float:
    """For a right answer within the limit, or else inf. NaN is a crash. A new process finds a GPU empty."""
    arguments = (name, lp, tolerance, given.limit, device)
    try:
        return in_own_process(
            "benchmarks.contestants:attempt",
            *arguments,
            timeout=given.limit + START_UP_SECONDS,
            python=given.hipo_python if name == "hipo" else None,
        )
    except subprocess.TimeoutExpired:
        return math.inf
    except subprocess.CalledProcessError:
        return math.nan


def racers_of(given: argparse.Namespace) -> dict[str, Racer]:
    """By title. With a baseline, each of ours has a twin that runs right after it."""
    settings = {option: getattr(given, option) for option in ("tolerance", "device", "threads", "repeats")}
    racers = {}
    for name in given.solvers:
        racers[name] = Racer(name, python=given.hipo_python if name == "hipo" else None, **settings)
        if given.baseline and name in contestants.OURS:
            racers[standings.BASELINE + name] = Racer(name, source=given.baseline, **settings)
    return racers


def heats_of(given: argparse.Namespace, earlier: list[Heat]) -> Iterator[Heat]:
    with contextlib.ExitStack() as running:
        racers = {t: running.enter_context(contextlib.closing(r)) for t, r in racers_of(given).items()}
        for group, name, lp in grouped_programs(given):
            problem, nonzeros = packed(lp), sum(getattr(getattr(lp, k, None), "nnz", 0) for k in "AQG")
            seconds = {title: racer.seconds(problem, given.limit) for title, racer in racers.items()}
            heat = Heat(
                group, name, nonzeros, results_file.checksum(lp), given.tolerance, given.limit, seconds
            )
            heat.adopt(earlier)
            yield heat


def new_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add_groups(parser, list(FAMILIES))
    add_solvers(parser)
    add_baseline(parser)
    standings.add_shift(parser)
    parser.add_argument(
        "--merge",
        nargs="+",
        type=Path,
        default=[],
        metavar="JSON",
        help="earlier races, for the times of those who do not run now. With this or --baseline, "
        "only hprlp runs unless --solvers names others",
    )
    parser.add_argument("--quadratic", action="store_true", help="race the QP solvers, on QPs")
    parser.add_argument("--cones", action="store_true", help="race the conic solvers")
    parser.add_argument("--tolerance", type=float, default=1e-8)
    parser.add_argument("--limit", type=float, default=20.0, help="seconds for each solve")
    parser.add_argument("--repeats", type=int, default=1, help="take the best of so many solves")
    parser.add_argument("--device", default="auto", help="for HPR-LP; auto takes a GPU for large LPs")
    parser.add_argument("--threads", type=int, help="for HPR-LP")
    parser.add_argument(
        "--output", type=Path, default=RESULTS / "race", help="stem of the .md, .json and .png files"
    )
    return parser


def main(arguments: list[str] | None = None) -> None:
    parser = new_parser()
    given = parser.parse_args(arguments)
    if not given.solvers:
        alone = given.merge or given.baseline
        given.solvers = (
            ["hprlp"] if alone else contestants.installed(given.hipo_python, given.quadratic, given.cones)
        )
    if given.quadratic and given.families == list(FAMILIES):
        given.families = list(QUADRATIC_FAMILIES)
    saved = given.output.with_suffix(".json")
    if saved.resolve() in [path.resolve() for path in given.merge]:
        parser.error(f"this race would overwrite {saved}, which it merges; choose another --output")
    try:
        earlier = results_file.load(given.merge)
    except (OSError, ValueError, TypeError) as error:
        parser.error(f"--merge takes the .json files of earlier races: {error}")

    given.output.parent.mkdir(parents=True, exist_ok=True)
    heats: list[Heat] = []
    for heat in heats_of(given, earlier):
        if not heats:
            print(table(["problem", "nonzeros", *heat.seconds], []), end="")
        row = [heat.name, heat.nonzeros, *(standings.entry(heat, title) for title in heat.seconds)]
        print(table([], [row]).splitlines()[-1], flush=True)
        heats.append(heat)
        results_file.save(heats, saved)  # A race that is cut short keeps its times.
    if not heats:
        parser.error(f"{', '.join(map(str, given.paths))} holds no MPS files, and no .npz")
    standings.draw_profile(heats, given.output.with_suffix(".png"))
    given.output.with_suffix(".md").write_text(standings.report(heats, given.shift))
    print(f"\n{standings.summary(heats, given.shift)}\nWrote {given.output}.md, .json and .png")


if __name__ == "__main__":
    main()
