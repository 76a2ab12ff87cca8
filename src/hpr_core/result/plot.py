"""The convergence of a solve as a picture."""

import io
from typing import TYPE_CHECKING

import numpy as np

from hpr_core.result.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CURVES = {"primal residual": "#0072B2", "dual residual": "#D55E00", "gap": "#009E73"}
ZERO_STRIP = 0.1  # Of the height.
FULL_WIDTH_STEPS = 20  # From so many on, the barrier steps together are as wide as the iterations.


def plot(result: Result, ax: "Axes | None" = None, *, against: str = "iterations") -> "Figure":
    """Draw the three residuals of a solve, in `ax` or in a new figure. Needs the extra `plot`.

    They run `against` "iterations" or "seconds". A line marks where the barrier took over, and its steps are
    shaded.

    A notebook shows the returned figure, and `savefig` saves it. For a window, pass `ax=plt.gca()`.
    """
    if against not in ("iterations", "seconds"):
        raise ValueError(f"against must be 'iterations' or 'seconds', got {against!r}")
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError("plot needs matplotlib: pip install 'hpr-backends[plot]'") from error
    if ax is None:
        figure = Figure(figsize=(7, 4.2), dpi=120, layout="constrained")
        ax = figure.add_subplot()
        vars(figure)["_repr_png_"] = lambda: _png(figure)  # Without pyplot, a notebook would show only text.
    barrier_steps = np.maximum.accumulate([getattr(entry, "polish_steps", 0) for entry in result.history])
    seconds = np.array([entry.seconds for entry in result.history])
    places = seconds if against == "seconds" else _along_iterations(ax, result, barrier_steps)
    _draw_residuals(ax, places, np.array([entry.residuals for entry in result.history]), result._tolerance)
    _mark_barrier(ax, places, barrier_steps, result.polish_steps)
    ax.set(xlabel=against, ylabel="relative residual", title=repr(result).splitlines()[0])
    ax.title.set_fontsize("medium")
    ax.grid(alpha=0.3)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(fontsize="small", edgecolor="none")
    drawn = ax.figure.figure  # The same figure, unless `ax` lies in a subfigure.
    assert isinstance(drawn, Figure)
    return drawn


def _along_iterations(ax: "Axes", result: Result, barrier_steps: np.ndarray) -> np.ndarray:
    """Set the ticks, and return each check's place. A barrier step is no iteration, so it gets a width."""
    from matplotlib.ticker import MaxNLocator

    iterations = np.array([entry.iterations for entry in result.history])
    width = max(1, result.iterations) / max(FULL_WIDTH_STEPS, result.polish_steps)
    ticks = MaxNLocator(4 if result.polish_steps else 6, integer=True).tick_values(
        0, max(1, result.iterations)
    )
    counts = [int(tick) for tick in ticks if 0 <= tick <= result.iterations]
    earlier = np.append(0, barrier_steps)[np.searchsorted(iterations, counts)]
    ax.set_xticks(counts + width * earlier, [f"{count:,}" for count in counts])
    return iterations + width * barrier_steps


def _mark_barrier(ax: "Axes", places: np.ndarray, barrier_steps: np.ndarray, count: int) -> None:
    """Shade the barrier's runs, of which the legend names the first."""
    is_step = np.diff(barrier_steps, prepend=0) > 0
    edges = np.flatnonzero(np.diff(is_step, prepend=False, append=False))
    for run, (first, end) in enumerate(edges.reshape(-1, 2)):
        hidden, start = "_" if run else "", places[max(0, first - 1)]
        ax.axvline(start, color="0.3", linestyle=":", linewidth=1.2, label=f"{hidden}barrier takes over")
        ax.axvspan(start, places[end - 1], color="0.92", label=f"{hidden}barrier steps ({count:,})")


def _draw_residuals(ax: "Axes", places: np.ndarray, residuals: np.ndarray, tolerance: float | None) -> None:
    """Draw the residuals. A log scale has no 0, so zeros are marks in a strip under it."""
    is_drawn = (residuals > 0) & (residuals < np.inf)
    sizes = np.append(residuals[is_drawn], tolerance or 1e-8)
    low, high = np.log10(sizes.min()) - 0.5, np.log10(sizes.max()) + 0.5
    ax.set_yscale("log")
    strip = ZERO_STRIP / (1 - ZERO_STRIP) * (high - low) if (residuals == 0).any() else 0.0
    ax.set_ylim(max(10.0 ** (low - strip), np.finfo(float).tiny), 10.0 ** min(high, 308))
    for k, (label, colour) in enumerate(CURVES.items()):
        drawn, zeros = is_drawn[:, k], places[residuals[:, k] == 0]
        ends = drawn & ~np.append(drawn[1:], False)
        curve = np.where(drawn, residuals[:, k], np.nan)
        ax.semilogy(
            places, curve, color=colour, label=label, marker="o", markersize=4, markevery=ends.tolist()
        )
        heights = np.full(len(zeros), ZERO_STRIP * (1 - (k + 1) / (len(CURVES) + 1)))
        ax.scatter(zeros, heights, s=14, color=colour, marker="s", transform=ax.get_xaxis_transform())
    if tolerance is not None:
        ax.axhline(tolerance, color="0.3", linestyle="--", linewidth=1, label=f"tolerance ({tolerance:g})")
    if strip:
        ticks = [tick for tick in ax.get_yticks() if low <= np.log10(tick) <= high]
        labels = [f"$10^{{{np.log10(tick):.0f}}}$" for tick in ticks]
        ax.set_yticks([10.0 ** (low - strip / 2), *ticks], ["exactly 0", *labels])
        ax.set_yticks([], minor=True)
        ax.axhline(10.0**low, color="black", linewidth=0.8)
        margin = 0.05 * (places[-1] or 1.0)
        ax.set_xlim(-margin, places[-1] + margin)


def _png(figure: "Figure") -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    return picture.getvalue()
