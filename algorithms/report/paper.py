"""What the report's figures share: size, colours, lettering, and the way into the page.

Only matplotlib's object interface is used. pyplot and rcParams are global, and this runs off the main thread.
"""

from __future__ import annotations

import base64
import io
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

#: Width of every figure, in inches. Printed on A4 it shrinks by a sixth.
WIDTH = 8.4
#: Dots per inch of maps and views: sharp in print, and a few hundred kilobytes each.
DPI = 170
BLUE, RED, ORANGE, GREY = "#1f5f8b", "#d7191c", "#d9822b", "#566472"


def label(name: str, unit: str) -> str:
    """`name (unit)`. The unit is the user's text, in which a dollar sign would start a formula."""
    return "{} ({})".format(name, unit.replace("$", r"\$")) if unit else name


def tidy(axes: Any, x: str, y: str) -> None:
    axes.set_xlabel(x, fontsize=9)
    axes.set_ylabel(y, fontsize=9)
    axes.tick_params(labelsize=8, color=GREY)
    axes.ticklabel_format(useOffset=False)
    axes.grid(color="#e6eaee", lw=0.7)
    axes.set_axisbelow(True)
    for side, spine in axes.spines.items():
        spine.set(visible=side in ("left", "bottom"), color=GREY)


def legend(axes: Any) -> None:
    """One row above the axes, where it hides nothing."""
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0, "ncol": 3, "columnspacing": 1.2}
    axes.legend(frameon=False, fontsize=8, **place)


def data_url(figure: Figure, kind: str) -> str:
    """`figure` as an address that holds the picture itself: "svg" for charts, and "jpeg" for maps and views."""
    FigureCanvasAgg(figure)
    data = io.BytesIO()
    if kind == "svg":
        figure.savefig(data, format=kind, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    else:
        # Colour at full resolution, or thin red and blue lines bleed.
        figure.savefig(data, format=kind, dpi=DPI, pil_kwargs={"quality": 85, "subsampling": 0, "optimize": True})
    return f"data:image/{kind.replace('svg', 'svg+xml')};base64,{base64.b64encode(data.getvalue()).decode()}"
