"""Draw travel-time distributions, with one colour for each ε, and accuracy against privacy."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import pyplot, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ppptu.plots.style import PALETTE, epsilon_colour, epsilon_label
from ppptu.server import Distribution, Estimate

ByEpsilon = Mapping[float, Distribution | Estimate]
_LONG_TAIL, _LONGEST_TAIL = 6, 1000


def draw_cdfs(
    ax: Axes, by_epsilon: ByEpsilon, *, span_s: tuple[float, float] | None = None
) -> None:
    """Draw each ε's CDF against minutes.

    A long tail gets a logarithmic axis.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    by_epsilon : dict
        A `Distribution` or an `Estimate` for each ε.
    span_s : tuple of float, optional
        The times to show. By default, nearly all.
    """
    low_s, high_s = span_s or _span_s(by_epsilon)
    within_s = np.linspace(low_s, high_s, 600)
    if 0 < _LONG_TAIL * low_s < high_s:
        within_s = np.geomspace(low_s, high_s, 600)
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1,) if high_s > 300 * low_s else (1, 3)))
        ax.xaxis.set_major_formatter("{x:,g}")
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    for epsilon, distribution in _answered(by_epsilon).items():
        ax.plot(
            within_s / 60,
            distribution.cdf(within_s),
            color=epsilon_colour(epsilon),
            label=epsilon_label(epsilon),
            linestyle="--" if np.isinf(epsilon) else "-",
            linewidth=1.4,
        )
    ax.set(xlabel="travel time (minutes)", ylabel="probability of having arrived")
    ax.set(xlim=within_s[[0, -1]] / 60, ylim=(-0.02, 1.02))


def cdf_panels(panels: Mapping[str, ByEpsilon], *, columns: int = 3, share: bool = True) -> Figure:
    """Draw a panel of CDFs under each title.

    Parameters
    ----------
    panels : dict
        By title, what `draw_cdfs` takes.
    columns : int
        Panels in a row.
    share : bool
        Whether all span the same times.

    Returns
    -------
    matplotlib.figure.Figure
        Not yet shown.
    """
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    size = (min(2.4 + 3 * columns, 9.5), 0.8 + 3 * rows)
    figure, axes = pyplot.subplots(rows, columns, figsize=size, sharey=True, squeeze=False)
    span_s = _span_s(*panels.values()) if share else None
    for ax, (title, by_epsilon) in zip(axes.flat, panels.items(), strict=False):
        draw_cdfs(ax, by_epsilon, span_s=span_s)
        ax.set_title(title)
    for ax in axes[:, 1:].flat:
        ax.set_ylabel("")
    legend(figure, ncols=6)
    return figure


def trade_off_panels(tables: Mapping[str, pd.DataFrame], *, goal: float) -> Figure:
    """Draw error against the adversary's error, for each title's table from `choose_epsilon`.

    Parameters
    ----------
    tables : dict
        By title, the `table` of a result of `choose_epsilon`.
    goal : float
        The error to mark, as a share.

    Returns
    -------
    matplotlib.figure.Figure
        Not yet shown.
    """
    size = (min(3 + 3 * len(tables), 9.5), 4.2)
    figure, axes = pyplot.subplots(1, len(tables), figsize=size, sharey=True, squeeze=False)
    for ax, (title, table) in zip(axes.flat, tables.items(), strict=True):
        for index, (fixes, rows) in enumerate(table.groupby("max_records")):
            style = {"color": PALETTE[index % len(PALETTE)], "marker": "osD^v"[index % 5]}
            points = rows[["adversary_m", "error"]].dropna()
            if points.empty:
                continue
            refused = points[rows["refused"][points.index] > 0]
            ax.plot(*points.to_numpy().T, label=f"{fixes} fixes", **style)
            ax.plot(*refused.to_numpy().T, linestyle="", markerfacecolor="white", **style)
            for (epsilon, _), xy in zip(points.index, points.to_numpy(), strict=True):
                place = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center"}
                ax.annotate(f"{epsilon:g}", xy, fontsize="x-small", **place)
        ax.axhline(goal, color="black", linestyle="--", linewidth=1, label="goal")
        if any((each["refused"][each["error"].notna()] > 0).any() for each in tables.values()):
            ax.plot([], [], "o", color="0.3", markerfacecolor="white", label="sometimes refused")
        ax.set(title=title, xlabel="adversary's error (m)", xscale="log", yscale="log")
        # Settings with no point still count, or a panel of them would have no scale.
        ax.update_datalim([(x_m, goal) for x_m in table["adversary_m"]])
        ax.margins(0.1)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            axis.set_minor_locator(ticker.NullLocator())
        ax.xaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    axes[0, 0].set_ylabel("travel-time error, as a share of the mean")
    legend(figure, ncols=5, title="points are labelled with ε")
    return figure


def legend(figure: Figure, **style: object) -> None:
    """Put one legend under a figure, with an entry for whatever any panel has points of.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        With labelled lines.
    **style
        Keywords of `Figure.legend`.
    """
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
        if not (isinstance(handle, Line2D) and _is_blank(handle))
    }
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", **style)


def _is_blank(line: Line2D) -> bool:
    """Whether a line has only missing values. One with no values at all is just a legend's key."""
    return bool(np.size(line.get_xydata()) and np.isnan(line.get_xydata()).any(axis=1).all())


def _answered(by_epsilon: ByEpsilon) -> dict[float, Distribution]:
    return {
        epsilon: each.distribution if isinstance(each, Estimate) else each
        for epsilon, each in by_epsilon.items()
        if not getattr(each, "refusal", None)
    }


def _span_s(*panels: ByEpsilon) -> tuple[float, float]:
    """Span all but a hundredth of every curve's finite times at each end."""
    ends_s = [
        Distribution(each.times_s[kept], each.weights[kept]).quantile([0.01, 0.99])
        for by_epsilon in panels
        for each in _answered(by_epsilon).values()
        if (kept := np.isfinite(each.times_s)).any()
    ]
    if not ends_s:
        return 0.0, 60.0
    low_s = 0.93 * np.min(ends_s)
    return low_s, min(1.05 * np.max(ends_s), _LONGEST_TAIL * low_s or np.inf)
