"""Draws the paper's method step by step, as its figure 2 does, from the public functions of the core.

After `pip install . matplotlib`:  python examples/paper_figure.py figure.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from median_terrain import core

row, col = np.indices((240, 240)) - 119.5
turn, radius = np.arctan2(row, col), np.hypot(row, col)
inner = np.hypot(row + 12, col - 14) < 42 + 7 * np.cos(2 * np.arctan2(row + 12, col - 14))
stepped = np.where(inner, 120, np.where(radius < 102 + 10 * np.cos(3 * turn + 1), 100, 80))

levels = [100, 120]
lower, upper = ters = core.threshold_decomposition(stepped, levels)
median = core.median_elevation_region(lower, upper)
outline = core.intermediate_contour
given = outline(lower) | outline(upper)


def contours_after(rounds):
    """Every contour that so many rounds give, the summit's too."""
    between = np.arange(100, 140, 20 / 2**rounds)
    regions = core.threshold_decomposition(core.median_hierarchy(ters, levels, rounds), between)
    return np.any([outline(region) for region in regions], axis=0)


panels = {
    "Contours at 100 and 120": given,
    "TER of 100": lower,
    "TER of 120": upper,
    "Their MER, at 110": median,
    "Its contour": outline(median),
    "Second round: MER at 105": core.median_elevation_region(lower, median),
    "Second round: MER at 115": core.median_elevation_region(median, upper),
    "All contours after two rounds": contours_after(2),
    "After three": contours_after(3),
}
figure = Figure(figsize=(7.5, 8), layout="constrained")
for axes, (title, image) in zip(figure.subplots(3, 3).flat, panels.items()):
    axes.imshow(np.where(given[..., None], (0.5, 0.3, 0.1), np.where(image[..., None], (0.35, 0.55, 0.8), 1.0)))
    axes.set_title(title, fontsize=10)
    axes.axis("off")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "figure.png", dpi=100)
