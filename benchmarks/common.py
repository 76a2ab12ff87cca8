"""What the benchmarks share: timing, tables, separate processes, and HiGHS."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import hpr_core
from benchmarks import families

ROOT = Path(__file__).parents[1]
RESULTS = Path(__file__).with_name("results")


def warm_up() -> None:
    """Load the solver, as the peers' libraries are loaded before their clocks start."""
    for polish in (True, False):  # An LP so small takes no first-order steps if it may polish.
        hpr_core.solve(families.flow(2000), polish=polish)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    value = work()
    return time.perf_counter() - began, value


def shifted_mean(values: Iterable[float], shift: float = 1.0) -> float:
    return float(np.exp(np.mean(np.log(np.array(list(values)) + shift))) - shift)


def table(titles: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Markdown."""

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.3g}" if value < 1000 else f"{value:,.0f}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    lines = [titles, ["---"] + ["---:"] * (len(titles) - 1), *rows]
    return "\n".join("| " + " | ".join(map(cell, line)) + " |" for line in lines) + "\n"


def new_figure() -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.2), dpi=110, layout="constrained")
    ax = figure.add_subplot()
    ax.grid(alpha=0.3)
    ax.spines[["top", "right"]].set_visible(False)
    RESULTS.mkdir(exist_ok=True)
    return figure, ax


def environment_for(source: Path | None) -> dict[str, str]:
    """A worker's. It looks for `hpr_core` in `source`, on the caller's own path, and then in this
    checkout."""
    paths = filter(None, (source, os.environ.get("PYTHONPATH"), ROOT / "src"))
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}


def in_own_process(
    function: str,
    *arguments: Any,
    timeout: float | None = None,
    launcher: Sequence[str] = (),
    python: str | None = None,
    source: Path | None = None,
) -> Any:
    """Call "module:function" in a fresh interpreter, which OR-Tools and a peak memory both need.

    `source` is the folder from which it imports `hpr_core`.
    """
    with tempfile.TemporaryDirectory() as folder:
        task, answer = Path(folder, "task"), Path(folder, "answer")
        with task.open("wb") as file:
            pickle.dump(arguments, file, pickle.HIGHEST_PROTOCOL)
        command = [*launcher, python or sys.executable, "-m", "benchmarks.worker", function, task, answer]
        environment = environment_for(source)
        subprocess.run(
            command, check=True, timeout=timeout, stdout=subprocess.DEVNULL, cwd=ROOT, env=environment
        )
        return pickle.loads(answer.read_bytes())


def memory(field: str) -> int:
    """Bytes of this process on Linux: "VmRSS" now, or "VmHWM" at the peak."""
    status = dict(
        line.split(":")
        for line in Path("/proc/self/status").read_text().splitlines()
        if line.startswith("Vm")
    )
    return 1024 * int(status[field].split()[0])


def memory_besides(lp: hpr_core.LinearProgram) -> int:
    """Bytes of this process, less the LP's own. The peak is counted anew from here."""
    arrays = (
        lp.A.data,
        lp.A.indices,
        lp.A.indptr,
        lp.c,
        lp.row_lower,
        lp.row_upper,
        lp.col_lower,
        lp.col_upper,
    )
    Path("/proc/self/clear_refs").write_text("5")
    return memory("VmRSS") - sum(array.nbytes for array in arrays)


def loaded_highs(lp: hpr_core.LinearProgram) -> Any:
    """HiGHS, holding the minimisation `lp`."""
    import highspy

    highs, A = highspy.Highs(), lp.A.tocsc()
    highs.silent()
    bounds, matrix = (
        (lp.col_lower, lp.col_upper, lp.row_lower, lp.row_upper),
        (A.indptr[:-1], A.indices, A.data),
    )
    highs.passModel(
        *A.shape[::-1], A.nnz, 1, 1, lp.offset, lp.c, *bounds, *matrix, np.zeros(len(lp.c), np.int32)
    )
    if lp.Q is not None:
        lower = sp.tril(lp.Q, format="csc")
        highs.passHessian(len(lp.c), lower.nnz, 1, lower.indptr[:-1], lower.indices, lower.data)
    return highs
