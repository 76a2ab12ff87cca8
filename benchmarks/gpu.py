"""Each GPU beside the CPU, in a table to send to the project. Without a GPU it says so, and ends."""

import argparse
import platform

import hpr_core
from benchmarks import contestants
from benchmarks.common import table, timed
from benchmarks.families import flow
from benchmarks.sources import add_sources, programs
from hpr_core import devices


def cells(lp: hpr_core.LinearProgram, device: str, given: argparse.Namespace) -> list[object]:
    """The seconds, the iterations, and the error by the race's own check."""
    options = {"tolerance": given.tolerance, "time_limit": given.limit, "polish": given.polish}
    try:
        seconds, result = timed(lambda: hpr_core.solve(lp, device=device, **options))
    except hpr_core.DeviceError as error:
        return ["-", "-", str(error)]
    error = contestants.error(lp, contestants.Answer(True, result.x, result.y, result.z))
    return [
        seconds if result.status is hpr_core.Status.OPTIMAL else result.status.name,
        result.iterations,
        error,
    ]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_sources(parser, ["flow", "set_cover", "pagerank", "dispatch"])
    parser.set_defaults(nonzeros=[1e6, 1e7])
    parser.add_argument("--tolerance", type=float, default=1e-6)
    parser.add_argument("--limit", type=float, default=60.0)
    parser.add_argument(
        "--polish", action="store_true", help="allow the barrier finish, which runs on the host"
    )
    given = parser.parse_args(arguments)
    described = devices.describe()
    names = [name for line in described if (name := line.partition(": ")[0]) != "cuda"]
    if names == ["cpu"]:
        print(f"No race against a GPU. {described[-1]}")
        return
    for device in names:
        hpr_core.solve(flow(2000), device=device)  # Starts CUDA, and compiles.
    rows = [
        [name, int(lp.A.nnz), *(cell for device in names for cell in cells(lp, device, given))]
        for name, lp in programs(given)
    ]
    titles = [f"{device} {what}" for device in names for what in ("s", "iterations", "error")]
    print(
        f"hprlp {hpr_core.__version__} on {platform.platform()}, to {given.tolerance:g}", *described, sep="\n"
    )
    print("\n" + table(["LP", "nonzeros", *titles], rows))


if __name__ == "__main__":
    main()
