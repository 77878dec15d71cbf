"""The picture of a `Comparison`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from eafix.comparison import Comparison
from eafix.plot import canvas
from eafix.plot.canvas import BLUE, GREY, VERBATIM

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def comparison(found: Comparison, ax: Axes | None = None) -> Axes:
    """Draw a row for each variant: the gaps of its runs, and their mean with its 95% interval.

    Parameters
    ----------
    found
        What `compare` returned. A row is labelled with its verdict against the first variant, and
        with the number of infeasible runs, which cannot be drawn.
    ax
        Where to draw; by default on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on. Show or save its `figure`.

    Examples
    --------
    >>> import eafix
    >>> shop = eafix.FlowShop([[3, 1], [1, 4]])
    >>> found = eafix.compare({"auto": {}, "paper": {"preset": "paper"}}, shop, generations=1)
    >>> [label.get_text() for label in eafix.plot.comparison(found).get_yticklabels()]
    ['auto', 'paper (cannot tell)']
    """
    ax, summary, labels = canvas.axes_or_new(ax), found.summary(), []
    for row, variant in enumerate(found.variants):
        gaps, infeasible = found.gaps(variant), summary["infeasible"][row]
        heights = row + np.linspace(-0.25, 0.25, len(gaps) + 2)[1:-1]  # equal gaps must all show
        handles: list[Any] = ax.plot(gaps, heights, ".", color=GREY, label="a run")
        label = f"{variant} ({summary['verdict'][row]})" if row else str(variant)
        labels.append(f"{label}\n{infeasible} infeasible" if infeasible else label)
    rows = range(len(labels))
    style: dict[str, Any] = {"fmt": "o", "color": BLUE, "capsize": 4}
    means = ax.errorbar(summary["gap"], rows, xerr=summary["margin"], label="mean, 95%", **style)
    ax.set_yticks(rows, labels, **VERBATIM)
    ax.set(xlabel="gap (%)", ylim=(len(labels) - 0.5, -0.5))
    canvas.legend_below(ax, [*handles, means])
    return ax
