"""A table of depths and sites, in colour."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.plotting.tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: So many evenly spaced points are the pixels of an image, and fill the space between them.
_PIXELS = 10


def heat_map(ax: Axes, table: Table) -> None:
    from matplotlib.colors import LogNorm, Normalize

    values = table.values
    # The spike at depth 0 would use up the colours.
    low, high = np.nanmin(values), np.nanmax(values[table.depths > 0]) or np.nanmax(values) or 1
    norm, colours = Normalize(min(low, 0), high), "viridis"
    extend = "max" if np.nanmax(values) > high else "neither"
    if (floor := table.log_floor()) is not None:
        norm, values, extend = LogNorm(floor, np.nanmax(values)), np.maximum(values, floor), "min"
    elif low < -abs(high) / 5:
        norm, colours = Normalize(-max(high, -low), max(high, -low)), "RdBu_r"
    (across, columns), (upwards, rows) = _cells(table.columns), _cells(table.depths)
    painted = np.full((len(upwards) - 1, len(across) - 1), np.nan)
    painted[np.ix_(rows, columns)] = values
    mesh = ax.pcolormesh(across, upwards, painted, norm=norm, cmap=colours, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=table.name, extend=extend)
    ax.set(xlabel=table.column_name, ylabel="depth (layers)")
    ax.locator_params(integer=True)


def _cells(points: Array) -> tuple[Array, Array]:
    """The edges of the cells along an axis, and each point's cell. The others stay blank."""
    steps = np.unique(np.diff(points))
    half = steps[0] / 2 if len(steps) == 1 and len(points) >= _PIXELS else 0.5
    edges = np.union1d(points - half, points + half)
    return edges, np.searchsorted(edges, points) - 1
