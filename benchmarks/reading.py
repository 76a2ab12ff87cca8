"""Time `hpr_core.read` beside highspy's own reader.

python benchmarks/reading.py           # on generated files
python benchmarks/reading.py FOLDER    # on the MPS and LP files in a folder
"""

import argparse
import gzip
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import highspy
import numpy as np

import hpr_core

ENTRIES_PER_COLUMN = 4


def quiet_highs() -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def generate(folder: Path, columns: int) -> None:
    """Write one random LP as MPS, as packed MPS and in the LP format."""
    random, highs = np.random.default_rng(0), quiet_highs()
    band = columns // (3 * ENTRIES_PER_COLUMN)  # Each entry of a column has its own band of rows.
    rows = band * ENTRIES_PER_COLUMN
    indices = (random.integers(band, size=(columns, ENTRIES_PER_COLUMN)) + np.arange(0, rows, band)).ravel()
    starts = np.arange(0, indices.size, ENTRIES_PER_COLUMN)
    values = random.uniform(1, 9, indices.size).round(4)
    costs, upper = random.uniform(-9, -1, columns).round(2), random.choice([50, np.inf], columns)
    highs.addRows(rows, np.full(rows, -np.inf), random.uniform(1, 99, rows).round(1), 0, [], [], [])
    highs.addCols(columns, costs, np.zeros(columns), upper, indices.size, starts, indices, values)
    for name in ("generated.mps", "generated.lp"):
        highs.writeModel(str(folder / name))
    (folder / "generated.mps.gz").write_bytes(gzip.compress((folder / "generated.mps").read_bytes(), 1))


def seconds(reader: Callable[[str], object], path: Path) -> float:
    began = time.perf_counter()
    reader(str(path))
    return time.perf_counter() - began


def compare(folder: Path, repeats: int) -> None:
    readers = (lambda path: quiet_highs().readModel(path), lambda path: hpr_core.read(path, relax=True))
    print(f"{'file':<24}{'MB':>8}{'highspy s':>11}{'read s':>9}{'ratio':>7}")
    for path in sorted(folder.iterdir()):
        if path.name.removesuffix(".gz").endswith((".mps", ".lp")):
            times = [[seconds(reader, path) for reader in readers] for _ in range(repeats)]
            megabytes = path.stat().st_size / 1e6
            theirs, ours = np.min(times, axis=0)
            print(f"{path.name:<24}{megabytes:8.1f}{theirs:11.2f}{ours:9.2f}{ours / theirs:7.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Time hpr_core.read beside highspy's own reader.")
    parser.add_argument("folder", nargs="?", type=Path, help="time these files instead of generated ones")
    parser.add_argument("--columns", type=int, default=300_000, help="size of the generated LP")
    parser.add_argument("--repeats", type=int, default=3, help="the best of this many runs counts")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.folder is None:
            generate(Path(scratch), arguments.columns)
        compare(arguments.folder or Path(scratch), arguments.repeats)


if __name__ == "__main__":
    main()
