"""The mathematics of Median Terrain, on numpy and scipy alone.

The names in `__all__` are public and keep working in later releases. The modules are not.

>>> import numpy as np
>>> from median_terrain.core import Contours, Grid, interpolate
>>> lines = Contours.from_lines((100 + k * 10, [(k * 50, 0), (k * 50, 200)]) for k in range(5))
>>> dem = interpolate(lines, Grid(west=0, north=200, cell=10, rows=20, cols=20))
>>> np.rint(dem[10, :4]).tolist()
[101.0, 103.0, 105.0, 107.0]
"""

from __future__ import annotations

import importlib
from typing import Any

#: Each public name's module. They load on first use, as QGIS imports this package at start-up, maybe without scipy.
_HOMES = {
    "Contours": "geometry.lines",
    "Grid": "geometry.grid",
    "InputError": "errors",
    "Layers": "constraints.layers",
    "Method": "surface",
    "Values": "contours.levels",
    "interpolate": "surface",
    "threshold_decomposition": "median.ter",
    "threshold_reconstruction": "median.ter",
    "median_elevation_region": "median.mer",
    "summit_region": "median.mer",
    "intermediate_contour": "median.mer",
    "median_hierarchy": "median.mer",
    "median_set": "geometry.morphology",
    "hausdorff_dilation_distance": "geometry.morphology",
    "hausdorff_erosion_distance": "geometry.morphology",
    "ultimate_erosion": "geometry.morphology",
    "morphological_gradient": "geometry.morphology",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
