"""Figures of results. Matplotlib is loaded only when one is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rpc.model import checks, probes
from qiskit_rpc.model.brickwork import Brickwork
from qiskit_rpc.model.checks import Array
from qiskit_rpc.model.result import Result
from qiskit_rpc.sampling.comparison import values_on

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Okabe and Ito's palette, which all common kinds of colour vision tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_EXACT = "0.3"
_MARKERS = "os^Dv"
_MOST_PROFILES = 4
_MOST_MARKERS = 60
_NAMES = {
    probes.Correlation: "correlation",
    probes.CorrelationSquared: "squared correlation",
    probes.OTOC: "OTOC",
    probes.Decorrelator: "decorrelator",
    probes.Purity: "purity",
    probes.MutualInformation: "mutual information (nats)",
}
_DECAYING = probes.Correlation, probes.CorrelationSquared, probes.Purity


def plot(
    result: Result,
    *,
    reference: Result | ArrayLike | None = None,
    ax: Axes | None = None,
    kind: str = "auto",
    label: str | None = None,
) -> Figure:
    """Draw a result in the way that suits its probe.

    A table of depths and sites is a heat map of the light cone. With a reference, or with few
    rows, it is a set of profiles: error bars over the exact curves. A probe of a region is drawn
    against depth. Decays get a log scale, and complex values are drawn as their modulus.

    Args:
        result: What to draw.
        reference: Exact values on the same points, as for :func:`compare`.
        ax: The axes to draw on; by default those of a new figure.
        kind: ``"heatmap"``, ``"curves"`` or ``"auto"``.
        label: The name in the legend, for drawing several results on one axes.

    Returns:
        The figure that holds the axes.
    """
    checks.instance("result", result, Result, "a Result")
    checks.choice("kind", kind, ("auto", "heatmap", "curves"))
    expected = None if reference is None else values_on(result, reference)[0]
    is_table = result.values.ndim == 2 and min(result.values.shape) > 1
    if kind == "heatmap" and (not is_table or expected is not None):
        raise ValueError(
            f"kind='heatmap' needs several depths and sites and no reference, and the values have "
            f"shape {result.values.shape}; use kind='curves'"
        )
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")[1]
    wants_map = is_table and expected is None and len(result.depths) > 2
    if kind == "heatmap" or (kind == "auto" and wants_map):
        _heat_map(ax, result)
    else:
        _curves(ax, result, expected, label)
    ax.set_title(_title(result))
    figure: Any = ax.figure
    return figure.figure  # type: ignore[no-any-return]


def _title(result: Result) -> str:
    source = result.ensemble
    general = "unitary" if isinstance(source, Brickwork) else "Haar"
    gates = "permutation" if source.is_permutation else general
    return f"{gates} gates, q = {source.q}, {source.num_sites} sites, {source.boundary}"


def _real(result: Result, *arrays: Array) -> tuple[str, list[Array]]:
    """Values to draw, and their name. An imaginary part within the noise is dropped."""
    name = _NAMES[type(result.probe)]
    noise = 5 * np.nan_to_num(result.error) + 1e-12 * np.abs(result.values)
    if (np.abs(result.values.imag) > noise).any():
        return f"|{name}|", [np.abs(array) for array in arrays]
    return name, [array.real for array in arrays]


def _log_floor(result: Result, values: Array) -> float | None:
    """The lower end of a log scale, if the values decay enough for one."""
    rounding = 0 if result.method == "exact" else 1e-14 * np.abs(values[0]).max()
    error = np.nan_to_num(result.error) + rounding
    if not isinstance(result.probe, _DECAYING) or (values < -5 * error).any():
        return None
    clear = values[values > 2 * error]
    if not clear.size or (clear.max() < 10 * clear.min() and values.ndim == 2):
        return None
    return float(clear.min())


def _heat_map(ax: Axes, result: Result) -> None:
    from matplotlib.colors import LogNorm, Normalize

    name, (values,) = _real(result, result.values)
    # The spike at depth 0 would use up the colours.
    low, high = np.nanmin(values), np.nanmax(values[result.depths > 0]) or np.nanmax(values) or 1
    norm, colours = Normalize(min(low, 0), high), "viridis"
    extend = "max" if np.nanmax(values) > high else "neither"
    if (floor := _log_floor(result, values)) is not None:
        norm, values, extend = LogNorm(floor, np.nanmax(values)), np.maximum(values, floor), "min"
    elif low < -abs(high) / 5:
        norm, colours = Normalize(-max(high, -low), max(high, -low)), "RdBu_r"
    assert result.sites is not None
    mesh = ax.pcolormesh(
        result.sites, result.depths, values, norm=norm, cmap=colours, rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label=name, extend=extend)
    ax.set(xlabel="site", ylabel="depth (layers)")
    ax.locator_params(integer=True)


def _curves(ax: Axes, result: Result, expected: Array | None, label: str | None) -> None:
    arrays = [result.values, result.error, *([] if expected is None else [expected])]
    name, arrays = _real(result, *arrays)
    floor = _log_floor(result, arrays[0])
    if floor is not None:
        arrays[2:] = [np.where(exact > 0, exact, np.nan) for exact in arrays[2:]]
        arrays[0] = np.where(arrays[0] > 0, arrays[0], np.nan)
    label = label or (result.method if result.raw is None else "mitigated")
    if result.sites is None or len(result.sites) == 1 < len(result.depths):
        _series(ax, result, result.depths, [array.ravel() for array in arrays], label, slice(None))
        ax.set_xlabel("depth (layers)")
    else:
        rows = _profile_rows(result)
        for row in rows:
            named = label if len(result.depths) == 1 else f"depth {result.depths[row]}"
            _series(ax, result, result.sites, [array[row] for array in arrays], named, row)
        ax.set_xlabel("site")
    if floor is not None:
        _tidy_log_axis(ax)
    ax.set_ylabel(name)
    ax.locator_params(axis="x", integer=True)
    _legend(ax, exact=expected is not None, raw=result.raw is not None)


def _tidy_log_axis(ax: Axes) -> None:
    """Fit the axis to the points, as an error bar may reach zero, and label short spans plainly."""
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

    points, caps = (
        np.concatenate(
            [[], *(line.get_ydata() for line in ax.lines if (line.get_marker() == "_") == cap)]
        ).astype(float)
        for cap in (False, True)
    )
    heights = np.append(points, caps[caps > np.nanmin(points) / 3])
    low, high = np.nanmin(heights), np.nanmax(heights)
    margin = max((high / low) ** 0.04, 1.02)
    ax.set_yscale("log")
    ax.set_ylim(low / margin, high * margin)
    if high < 100 * low:
        ticks = (1, 2, 5) if high > 8 * low else tuple(range(1, 10))
        ax.yaxis.set_major_locator(LogLocator(subs=ticks))
        ax.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        ax.yaxis.set_minor_formatter(NullFormatter())


def _profile_rows(result: Result) -> list[int]:
    """A few rows, evenly spaced and ending with the last. Depth 0 says little."""
    first = int(result.depths[0] == 0 and len(result.depths) > 1)
    step = -(-(len(result.depths) - first) // _MOST_PROFILES)
    return list(range(len(result.depths) - 1, first - 1, -step))[::-1]


def _series(ax: Axes, result: Result, at: Array, arrays: list[Array], label: str, row: Any) -> None:
    values, error, *expected = arrays
    drawn = sum(artist.get_gid() == "series" for artist in ax.lines)
    colour, marker = _COLOURS[drawn % len(_COLOURS)], _MARKERS[drawn % len(_MARKERS)]
    shown = slice(None, None, -(-len(at) // _MOST_MARKERS))
    style: dict[str, Any] = {"color": colour, "fmt": marker, "markersize": 5, "capsize": 2}
    for exact in expected:
        one_of_several = result.values.size > len(at)
        ax.plot(at, exact, color=colour if one_of_several else _EXACT, linewidth=1.2)
    if result.method == "exact":
        dashes = "--" if expected else "-"
        ax.plot(at, values, dashes, color=colour, label=label, gid="series")
        return
    bars = ax.errorbar(at[shown], values[shown], error[shown], label=label, **style)
    bars.lines[0].set_gid("series")
    if result.raw is not None:
        raw, raw_error = (
            array[row].ravel()[shown] for array in (result.raw.values, result.raw.error)
        )
        ax.errorbar(
            at[shown], raw, raw_error, markerfacecolor="white", alpha=0.7, zorder=1.9, **style
        )


def _legend(ax: Axes, exact: bool, raw: bool) -> None:
    """Add a key for the line or the open markers, once however many series have them."""
    present = ax.get_legend_handles_labels()[1]
    if exact and "exact" not in present:
        ax.plot([], [], color=_EXACT, linewidth=1.2, label="exact")
    if raw and "raw" not in present:
        ax.plot([], [], "o", color=_EXACT, markerfacecolor="white", label="raw")
    ax.legend(fontsize="small", framealpha=0.7)
