"""The convergence of a solve as a picture."""

import io
from typing import TYPE_CHECKING

import numpy as np

from hpr_core.result.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CURVES = {"primal residual": "#0072B2", "dual residual": "#D55E00", "gap": "#009E73"}


def plot(result: Result, ax: "Axes | None" = None) -> "Figure":
    """Draw the three residuals over the iterations, in `ax` or in a new figure. Needs the extra `plot`.

    A notebook shows the returned figure, and `savefig` saves it. For a window, pass `ax=plt.gca()`.
    """
    try:
        from matplotlib.figure import Figure
        from matplotlib.ticker import MaxNLocator, StrMethodFormatter
    except ImportError as error:
        raise ImportError("plot needs matplotlib: pip install 'hpr-backends[plot]'") from error
    if ax is None:
        figure = Figure(figsize=(7, 4.2), dpi=120, layout="constrained")
        ax = figure.add_subplot()
        vars(figure)["_repr_png_"] = lambda: _png(figure)  # Without pyplot, a notebook would show only text.
    iterations = [entry.iterations for entry in result.history]
    residuals = np.array([entry.residuals for entry in result.history])
    residuals[residuals == 0] = residuals[residuals > 0].min(initial=1e-7) / 10  # A log scale has no 0.
    for curve, (label, colour) in zip(residuals.T, CURVES.items(), strict=True):
        ax.semilogy(iterations, curve, color=colour, label=label, marker="o", markersize=4, markevery=[-1])
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.set(xlabel="iterations", ylabel="relative error", title=repr(result).splitlines()[0])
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
