"""Where a benchmark's problems come from: the generators, or files.

A file is MPS or QPS, perhaps compressed, and its integers are relaxed. Or it is an .npz of NumPy's, which
states: minimise x'Qx / 2 + c'x + offset with row_lower <= Ax <= row_upper and col_lower <= x <= col_upper.
It holds `c`, `offset` and the four bounds under those names. A is stored by columns, as in SciPy's CSC, in
`A_data`, `A_indices` and `A_indptr`. Q is stored likewise with both triangles, and may be empty or absent.
With `cone_sizes`, Gx + h lies in cones of those sizes, and G is stored like A. They are of second order,
unless `cone_kinds` says "exp" or "pow" in place of "soc". `cone_powers` has each power cone's exponent.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import hpr_core
from benchmarks.families import FAMILIES
from benchmarks.quadratic_families import QUADRATIC_FAMILIES

GENERATORS = FAMILIES | QUADRATIC_FAMILIES
SUFFIXES = {".mps", ".qps", ".npz"}


def add_sources(parser: argparse.ArgumentParser, families: list[str]) -> None:
    parser.add_argument("folder", nargs="?", type=Path, help="MPS or .npz files, in place of generated LPs")
    _add_generators(parser, families)


def add_groups(parser: argparse.ArgumentParser, families: list[str]) -> None:
    """For a benchmark that takes several folders."""
    parser.add_argument(
        "paths", nargs="*", type=_existing, help="MPS, QPS or .npz files, or folders; default: generated ones"
    )
    parser.add_argument("--smallest", type=int, metavar="N", help="only the N smallest files of each folder")
    _add_generators(parser, families)


def _add_generators(parser: argparse.ArgumentParser, families: list[str]) -> None:
    parser.add_argument("--families", nargs="+", default=families, choices=GENERATORS)
    parser.add_argument("--nonzeros", nargs="+", type=float, default=[2e5], help="sizes of the generated LPs")


def _existing(text: str) -> Path:
    if not (path := Path(text).absolute()).exists():
        raise argparse.ArgumentTypeError(f"there is no {text}")
    return path


def programs(given: argparse.Namespace) -> Iterator[tuple[str, hpr_core.LinearProgram]]:
    return _generated(given) if given.folder is None else map(read, files_in(given.folder))


def grouped_programs(given: argparse.Namespace) -> Iterator[tuple[str, str, hpr_core.LinearProgram]]:
    """Each with its group: the last two names in its folder's path."""
    if not given.paths:
        yield from (("the generated", *named) for named in _generated(given))
    for path in given.paths:
        for file in sorted(sorted(files_in(path), key=lambda file: file.stat().st_size)[: given.smallest]):
            yield "/".join(file.parent.parts[-2:]), *read(file)


def _generated(given: argparse.Namespace) -> Iterator[tuple[str, hpr_core.LinearProgram]]:
    return ((name, GENERATORS[name](int(size))) for size in given.nonzeros for name in given.families)


def files_in(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    return sorted(file for file in path.iterdir() if SUFFIXES & set(map(str.lower, file.suffixes)))


def read(path: Path) -> tuple[str, hpr_core.LinearProgram]:
    """The problem's name, and the problem as a minimisation."""
    lp = _from_arrays(path) if path.suffix.lower() == ".npz" else hpr_core.read(path, relax=True)
    if lp.maximize:
        lp = replace(lp, c=-lp.c, Q=None if lp.Q is None else -lp.Q, offset=-lp.offset, maximize=False)
    return path.name.split(".")[0], lp


def _from_arrays(path: Path) -> hpr_core.LinearProgram:
    with np.load(path) as archive:
        held = dict(archive)

    def matrix(name: str, height: int) -> sp.csc_array:
        compressed = held[f"{name}_data"], held[f"{name}_indices"], held[f"{name}_indptr"]
        return sp.csc_array(compressed, shape=(height, held["c"].size))

    cones = {}
    if "h" in held:
        sizes = held["cone_sizes"]
        kinds, powers = held.get("cone_kinds", np.full(len(sizes), "soc")), held.get("cone_powers", 0 * sizes)
        rows = np.concatenate(
            [np.flatnonzero(np.repeat(kinds == kind, sizes)) for kind in ("soc", "exp", "pow")]
        )
        cones = {"G": matrix("G", held["h"].size)[rows], "h": held["h"][rows], "soc": sizes[kinds == "soc"]}
        if (kinds != "soc").any():
            cones |= {"exp": np.count_nonzero(kinds == "exp"), "power": powers[kinds == "pow"]}
    return (hpr_core.ConeProgram if cones else hpr_core.LinearProgram)(
        held["c"],
        matrix("A", held["row_lower"].size),
        *(held[f"{line}_{side}"] for line in ("row", "col") for side in ("lower", "upper")),
        offset=float(held["offset"]),
        Q=matrix("Q", held["c"].size) if "Q_data" in held else None,
        **cones,
    )


def add_baseline(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--baseline", type=_source_folder, help="the src folder of a checkout to compare with"
    )


def _source_folder(text: str) -> Path:
    """With a wrong folder, Python would import the installed solver in silence."""
    if not Path(text, "hpr_core").is_dir():
        raise argparse.ArgumentTypeError(f"{text} holds no hpr_core")
    return Path(text).resolve()


def versions(given: argparse.Namespace) -> dict[str, Path | None]:
    return {"this": None} | ({"baseline": given.baseline} if given.baseline else {})
