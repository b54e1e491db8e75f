"""The figure of ``qiskit-rpc validate``."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qiskit_rpc import Comparison
from qiskit_rpc.cli.figures import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {True: "#007A59", False: "#D55E00"}


def verdicts(checks: dict[str, Comparison], verdict: str) -> Figure:
    """All sampled values against the exact ones, and each check's deviations within its limit."""
    figure = new_figure(12.5, 5.6)
    values, bands = figure.subplots(1, 2, width_ratios=(1.15, 1))
    values.axline((0, 0), slope=1, color="0.3", linewidth=1, label="sampled = exact")
    reach = 1.3 * max(each.threshold for each in checks.values())
    for row, comparison in enumerate(checks.values()):
        sampled, colour = comparison.sampled, _COLOURS[comparison.agrees]
        points = (a.ravel() for a in (comparison.expected, sampled.values, sampled.error))
        values.errorbar(*points, fmt="o", markersize=3, linewidth=0.8, color=colour, alpha=0.7)
        bands.barh(row, 2 * comparison.threshold, 0.7, -comparison.threshold, color="0.9")
        z = np.clip(comparison.z.ravel(), -reach, reach)
        bands.plot(z, np.full(len(z), row), "o", markersize=4, color=colour, clip_on=False)
        word = "agrees" if comparison.agrees else "DISAGREES"
        bands.text(
            1.03, row, word, color=colour, va="center", transform=bands.get_yaxis_transform()
        )
    values.set(xlabel="exact average", ylabel="sampled on Aer", title="every point of every check")
    values.legend()
    bands.set_yticks(range(len(checks)), list(checks), fontsize="small")
    bands.set(xlim=(-reach, reach), ylim=(len(checks) - 0.4, -0.6))
    bands.set(xlabel="sampled − exact, in standard errors", title="chance explains the grey band")
    colour = _COLOURS[all(checks.values())]
    figure.suptitle(verdict[0].upper() + verdict[1:], color=colour, size=20, weight="bold")
    return figure
