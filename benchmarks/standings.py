"""The tables of one or more saved races, with a row for each folder. It solves nothing."""

import argparse
import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import results_file
from benchmarks.common import new_figure, shifted_mean, table
from benchmarks.contestants import HIGHS_SOLVERS, OURS
from benchmarks.results_file import CRASHED, Heat

BASELINE = "baseline "  # Before the name of one of ours.
SLOW_DOWNS_SHOWN = 5

Columns = dict[str, np.ndarray]  # Seconds on each problem: inf for a failure, and NaN where it has no time.


def add_shift(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--shift", type=float, default=1.0, help="of the geometric means, in seconds")


def cell(seconds: float) -> float | str:
    return seconds if seconds < math.inf else "-" if seconds == math.inf else "no time"


def entry(heat: Heat, title: str) -> float | str:
    return CRASHED if math.isnan(heat.seconds.get(title, 0.0)) else cell(heat.seconds.get(title, math.nan))


def columns_of(heats: list[Heat]) -> Columns:
    titles = dict.fromkeys(title for heat in heats for title in heat.seconds)
    return {title: np.array([heat.seconds.get(title, math.nan) for heat in heats]) for title in titles}


def with_best_peers(columns: Columns) -> Columns:
    """The fastest of several peers on each problem is one more contestant."""
    peers = [title for title in columns if title.removeprefix(BASELINE) not in OURS]
    highs = [title for title in peers if title in HIGHS_SOLVERS]
    teams = {"best of HiGHS": highs} | ({"best peer": peers} if peers != highs else {})
    best = {title: np.min([columns[t] for t in team], axis=0) for title, team in teams.items() if team[1:]}
    return columns | best


def report(heats: list[Heat], shift: float) -> str:
    """Each problem's seconds, and then the `summary`."""
    parts = []
    for group, own in _groups(heats).items():
        columns = columns_of(own)
        rows: list[list[Any]] = [
            [heat.name, heat.nonzeros, *(entry(heat, title) for title in columns)] for heat in own
        ]
        rows.append(["**solved**", "", *(int(np.isfinite(times).sum()) for times in columns.values())])
        means = (cell(_mean(times, own, shift)) for times in columns.values())
        rows.append(["**shifted geometric mean**", "", *means])
        parts.append(table([group, "nonzeros", *columns], rows))
    return "\n".join([*parts, summary(heats, shift)])


def summary(heats: list[Heat], shift: float) -> str:
    results, leads = {}, {}
    for group, own in _groups(heats).items():
        columns = with_best_peers(columns_of(own))
        means = {title: _mean(times, own, shift) for title, times in columns.items()}
        means = {title: mean for title, mean in means.items() if not math.isnan(mean)}
        results[group] = {t: f"{m:.3g} s, {np.isfinite(columns[t]).sum()} solved" for t, m in means.items()}
        crashes = Counter(title for heat in own for title in heat.seconds if entry(heat, title) == CRASHED)
        results[group] |= {title: f"crashed on {count}" for title, count in crashes.items()}
        first = means.get(next(iter(heats[0].seconds)), math.nan)
        leads[group] = {title: cell(mean / first) for title, mean in means.items()}
    titles = list(dict.fromkeys(title for row in results.values() for title in row))

    def by_group(corner: str, cells: dict[str, dict[str, Any]]) -> str:
        rows = ([group, *(row.get(title, "no time") for title in titles)] for group, row in cells.items())
        return table([corner, *titles], rows)

    parts = [by_group(f"Geometric mean, shifted by {shift:g} s", results)]
    parts += [by_group("That mean over the first contestant's", leads)] if titles[1:] else []
    changes = [
        _against_baseline(group, own, name, shift)
        for group, own in _groups(heats).items()
        for name in OURS
        if all({name, BASELINE + name} <= heat.seconds.keys() for heat in own)
    ]
    heads = ["Speed-up over the baseline", "solver", "of the shifted means", "geometric mean of the ratios"]
    return "\n".join(parts + ([table([*heads, "lost", "gained", "most slowed"], changes)] if changes else []))


def _groups(heats: list[Heat]) -> dict[str, list[Heat]]:
    groups: dict[tuple[str, float, float], list[Heat]] = {}
    for heat in heats:
        groups.setdefault((heat.group, heat.tolerance, heat.limit), []).append(heat)
    return {
        f"{len(own)} of {name}, to {tolerance:g} in {limit:g} s": own
        for (name, tolerance, limit), own in groups.items()
    }


def _mean(times: np.ndarray, heats: list[Heat], shift: float) -> float:
    """A failure counts as the time limit. A crash has no time, so it leaves no mean."""
    return shifted_mean(np.minimum(times, heats[0].limit), shift)


def _against_baseline(group: str, heats: list[Heat], name: str, shift: float) -> list[Any]:
    """The single ratios cover only the problems that both versions solve."""
    columns, names = columns_of(heats), np.array([heat.name for heat in heats])
    new, old = columns[name], columns[BASELINE + name]
    both = np.isfinite(new) & np.isfinite(old)
    ratios = new[both] / old[both]
    slowed = sorted(zip(ratios, names[both], strict=True), reverse=True)[:SLOW_DOWNS_SHOWN]
    return [
        group,
        name,
        _mean(old, heats, shift) / _mean(new, heats, shift),
        shifted_mean(1 / ratios, 0.0) if both.any() else "-",
        ", ".join(names[np.isfinite(old) & ~both]) or "none",
        ", ".join(names[np.isfinite(new) & ~both]) or "none",
        ", ".join(f"{problem} ({ratio:.2f} times)" for ratio, problem in slowed if ratio > 1) or "none",
    ]


def draw_profile(heats: list[Heat], path: Path) -> None:
    figure, ax = new_figure()
    columns = columns_of(heats)
    seconds = np.array(list(columns.values()))
    with np.errstate(invalid="ignore"):
        ratios = seconds / np.nanmin(seconds, axis=0)
    factors = np.geomspace(1, 2 * ratios[np.isfinite(ratios)].max(initial=1), 400)
    for name, own in zip(columns, ratios, strict=True):
        shares = (own <= factors[:, None]).mean(axis=1)
        ax.semilogx(factors, shares, label=name, linewidth=3 if name == "hprlp" else 1.5)
    ax.set(xlabel="within this factor of the fastest solver", ylabel="share of the problems", ylim=(0, 1.02))
    figure.legend(frameon=False, loc="outside right center")
    figure.savefig(path)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="+", type=Path, help="the .json files that races wrote")
    parser.add_argument("--each", action="store_true", help="list each problem's seconds too")
    add_shift(parser)
    given = parser.parse_args(arguments)
    print((report if given.each else summary)(results_file.load(given.results), given.shift))


if __name__ == "__main__":
    main()
