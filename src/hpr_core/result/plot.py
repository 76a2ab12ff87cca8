"""The convergence of a solve as a picture."""

import io
from typing import TYPE_CHECKING

import numpy as np

from hpr_core.result.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CURVES = {"primal residual": "#0072B2", "dual residual": "#D55E00", "gap": "#009E73"}
FULL_WIDTH_STEPS = 20  # From so many on, the polishing steps together are as wide as the iterations.


def plot(result: Result, ax: "Axes | None" = None) -> "Figure":
    """Draw the three residuals over the steps, in `ax` or in a new figure. Needs the extra `plot`.

    A notebook shows the returned figure, and `savefig` saves it. For a window, pass `ax=plt.gca()`.
    """
    try:
        from matplotlib.figure import Figure
        from matplotlib.ticker import MaxNLocator
    except ImportError as error:
        raise ImportError("plot needs matplotlib: pip install 'hpr-backends[plot]'") from error
    if ax is None:
        figure = Figure(figsize=(7, 4.2), dpi=120, layout="constrained")
        ax = figure.add_subplot()
        vars(figure)["_repr_png_"] = lambda: _png(figure)  # Without pyplot, a notebook would show only text.
    # Polishing steps take no iterations, so each is given a width of its own, and is shaded.
    iterations = np.array([entry.iterations for entry in result.history])
    polished = np.maximum.accumulate([getattr(entry, "polish_steps", 0) for entry in result.history])
    width = max(1, result.iterations) / max(FULL_WIDTH_STEPS, result.polish_steps)
    places = iterations + width * polished
    label = f"polishing steps ({result.polish_steps:,})"
    for count in np.unique(iterations[1:][np.diff(polished) > 0]):
        steps = np.flatnonzero((iterations[1:] == count) & (np.diff(polished) > 0))
        ax.axvspan(count + width * polished[steps[0]], places[steps[-1] + 1], color="0.92", label=label)
        label = "_"  # One entry in the legend.
    residuals = np.array([entry.residuals for entry in result.history])
    residuals[residuals == 0] = residuals[residuals > 0].min(initial=1e-7) / 10  # A log scale has no 0.
    for curve, (label, colour) in zip(residuals.T, CURVES.items(), strict=True):
        ax.semilogy(places, curve, color=colour, label=label, marker="o", markersize=4, markevery=[-1])
    ticks = MaxNLocator(4 if result.polish_steps else 6, integer=True).tick_values(
        0, max(1, result.iterations)
    )
    counts = [int(tick) for tick in ticks if 0 <= tick <= result.iterations]
    earlier = np.append(0, polished)[np.searchsorted(iterations, counts)]
    ax.set_xticks(counts + width * earlier, [f"{count:,}" for count in counts])
    ax.set(xlabel="iterations", ylabel="relative error", title=repr(result).splitlines()[0])
    ax.title.set_fontsize("medium")
    ax.grid(alpha=0.3)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    drawn = ax.figure.figure  # The same figure, unless `ax` lies in a subfigure.
    assert isinstance(drawn, Figure)
    return drawn


def _png(figure: "Figure") -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    return picture.getvalue()
