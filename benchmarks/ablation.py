"""What each part of the method is worth, and how the other methods compare. Presolve is on throughout."""

import argparse
from dataclasses import replace
from unittest import mock

import numpy as np

import hpr_core
from benchmarks.common import RESULTS, new_figure, shifted_mean, table, warm_up
from benchmarks.families import FAMILIES
from hpr_core.devices.interface import Rule
from hpr_core.iteration.sigma import SigmaRule, SmoothedSigma
from hpr_core.iteration.variants import Method, method_of
from hpr_core.options import Options

SHIFT = 0.1  # Seconds, in the geometric mean.


def variants() -> dict[str, tuple[Method, bool]]:
    """The ladder, each rung on top of the last, and then the options. Each says whether it polishes."""
    method = Method(
        Rule(reflection=0.0, anchored=False), SigmaRule, restarts=False, working_set=False, rescaling=False
    )
    ladder = {
        "Douglas-Rachford": {},
        "+ anchor and restarts": {"rule": Rule(reflection=0.0), "restarts": True},
        "+ sigma update": {"sigma_rule": SmoothedSigma},
        "+ reflection": {"rule": Rule()},
        "+ working set": {"working_set": True},
        "+ adaptive rescaling": {"rescaling": True},
    }
    found = {name: (method := replace(method, **change), False) for name, change in ladder.items()}
    found["+ barrier finish = hpr"] = method, True
    found |= {name: (method_of(Options(method=name)), True) for name in ("cupdlpx", "epr", "hpr-direct")}
    return found | {"online preconditioning": (method_of(Options(online_preconditioning=True)), True)}


def seconds_of(lp: hpr_core.LinearProgram, method: Method, polish: bool, limit: float) -> float:
    try:
        with mock.patch(
            "hpr_core.solving.first_order.method_of", lambda _: method
        ):  # No option offers the rungs.
            result = hpr_core.solve(lp, time_limit=limit, polish=polish, vertex=False, device="cpu")
    except ValueError:  # hpr-direct refuses the fill.
        return np.nan
    return result.seconds if result.status is hpr_core.Status.OPTIMAL else np.inf


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", type=float, default=1e5)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--limit", type=float, default=8.0)
    given = parser.parse_args(arguments)
    warm_up()
    lps = [[family(int(given.nonzeros), seed) for seed in range(given.seeds)] for family in FAMILIES.values()]
    methods, rows = variants(), []
    # The variants take turns on each LP, so that a change in the machine's speed hits all alike.
    times = [
        [[seconds_of(lp, *variant, given.limit) for variant in methods.values()] for lp in family]
        for family in lps
    ]
    for name, seconds in zip(methods, np.moveaxis(times, 2, 0), strict=True):
        capped, solved = np.fmin(seconds, given.limit), f"{np.isfinite(seconds).sum()} of {seconds.size}"
        means = [
            "refused" if np.isnan(raw).all() else shifted_mean(family, SHIFT)
            for raw, family in zip(seconds, capped, strict=True)
        ]
        rows.append([name, *means, solved, shifted_mean(capped.ravel(), SHIFT)])
    print(table(["variant", *FAMILIES, "solved", "mean"], rows))

    figure, ax = new_figure()
    colours = ["#0072B2" if row[0].startswith(("+", "Douglas")) else "#999999" for row in rows]
    ax.bar_label(
        ax.barh([row[0] for row in rows], [row[-1] for row in rows], color=colours), fmt="%.2f", padding=3
    )
    ax.set(xlabel=f"mean seconds to 1e-8 (an unsolved LP counts as {given.limit:g})", axisbelow=True)
    ax.invert_yaxis()
    figure.savefig(RESULTS / "ablation.png")


if __name__ == "__main__":
    main()
