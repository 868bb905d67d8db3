"""One colour-blind-safe look for every figure, with a fixed colour and label for each ε."""

import io
import logging
import math
import textwrap
from typing import Any

# Matplotlib reports building its font cache on stderr, which would become a notebook's output.
logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)

import matplotlib as mpl  # noqa: E402
from matplotlib.colors import to_hex  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402

# Seaborn's "colorblind". Importing it takes longer than the report of an estimate does.
PALETTE = ["#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc"]
PALETTE += ["#ca9161", "#fbafe4", "#949494", "#ece133", "#56b4e9"]
RC: Any = {
    "figure.figsize": (7.0, 4.0),
    "figure.constrained_layout.use": True,
    "axes.prop_cycle": f"cycler(color={PALETTE})",
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "0.92",
    "pdf.fonttype": 42,  # journals refuse the default Type 3 fonts
}

# The paper's grid gets the hues that are easiest to tell apart.
_HUE = {0.01: 5, 0.02: 7, 0.05: 3, 0.1: 1, 0.3: 2, 0.5: 9, 0.8: 0, 1.0: 4, 2.0: 6}
# Without dates and version numbers, the same figure is the same bytes.
_METADATA = {
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
    "png": {"Software": None},
}


def use_style() -> None:
    """Make the project's look Matplotlib's default."""
    import seaborn as sns

    sns.set_theme(
        context="notebook",
        style="whitegrid",
        palette=PALETTE,
        font="DejaVu Sans",  # ships with Matplotlib, so it is the same everywhere
        font_scale=0.85,
        rc=RC,
    )


def epsilon_colour(epsilon: float) -> str:
    """Give the colour of `epsilon` (per metre), which depends on its value alone.

    Parameters
    ----------
    epsilon : float
        A trip's budget, per metre.

    Returns
    -------
    str
        A Matplotlib colour.
    """
    if math.isinf(epsilon):
        return "#000000"
    if (hue := _HUE.get(round(float(epsilon), 12))) is not None:
        return PALETTE[hue]
    # 0.001 to 10 spans the map, short of its yellow end, which is hard to see on white.
    position = min(max((math.log10(epsilon) + 3) / 4, 0.0), 1.0)
    return to_hex(mpl.colormaps["viridis"](0.9 * position))


def epsilon_label(epsilon: float) -> str:
    """Give the legend entry of `epsilon`: "ε = 0.3", or "no noise" for infinity.

    Parameters
    ----------
    epsilon : float
        A trip's budget, per metre.

    Returns
    -------
    str
        The label.
    """
    return "no noise" if math.isinf(epsilon) else f"ε = {epsilon:g}"


def stamp(figure: Figure, label: str) -> None:
    """Write `label` above `figure`, where it covers nothing."""
    figure.text(
        0.5,
        1.01,
        textwrap.fill(label, int(15 * figure.get_figwidth())),
        ha="center",
        va="bottom",
        fontsize="small",
        color="#7a3500",
        parse_math=False,
        bbox={"boxstyle": "round", "facecolor": "#fff3e0", "edgecolor": PALETTE[3]},
    )


def laid_out(figure: Figure) -> Any:
    """Settle a figure's layout and return its frame, so that each format need only draw it."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine("none")
    return figure.get_tightbbox().padded(0.1)


def render(figure: Figure, kind: str, *, dpi: int = 150, frame: Any = "tight") -> bytes:
    """Draw `figure` as "png" or "pdf", giving the same bytes on every run."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi, bbox_inches=frame, metadata=_METADATA[kind])
    return buffer.getvalue()
