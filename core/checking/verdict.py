"""The whole check of one DEM, and its result in words."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..constraints.constrained_map import ConstrainedMap
from ..constraints.constraints import Constraints
from ..contours.contour_map import ContourMap
from ..errors import Problem
from ..geometry.grid import Grid
from .contours import ContourCheck
from .layers import LayerCheck
from .misses import Misses

#: For each kind of problem, what is wrong and what to do. The kinds are released names.
KINDS = {
    "line_missed": (
        "misses a contour",
        "Look for lines that cross or have a wrong height there, or use smaller cells.",
    ),
    "off_band": (
        "leaves the range between its two contours",
        "Look for lines that cross, are missing or have a wrong height there.",
    ),
    "no_value": (
        "has no value between two contours",
        "Set “Extent” (EXTENT) or “Mask” (MASK) to fill that ground.",
    ),
    "spot_missed": (
        "misses a spot height",
        "Use smaller cells if it shares one with a stream, a lake or another spot, or check its filled band's limits.",
    ),
    "stream_missed": ("rises along a stream", "Use smaller cells, or check the spot heights and breaklines there."),
    "lake_missed": ("is not level in a lake", "Look for lakes that overlap there."),
    "breakline_missed": ("misses a breakline", "Use smaller cells, or check what else is drawn there."),
}


@dataclass(frozen=True, eq=False)
class Verdict:
    """How well a DEM meets its input. Heights are in the contours' own unit."""

    #: A sentence of figures, for the log.
    figures: str
    #: A sentence for each kind of miss, and the places of them all.
    warnings: tuple[str, ...]
    problems: tuple[Problem, ...]


class ResultCheck:
    """Takes each tile of a DEM on `grid` once, in any order, and then gives its `verdict`.

    `with_spots` says whether the method was to meet all spot heights, and `with_voids` whether all ground between
    contours was to get a value.
    """

    def __init__(self, contour_map: ContourMap, grid: Grid, with_spots: bool = True, with_voids: bool = True) -> None:
        given = contour_map.constraints if isinstance(contour_map, ConstrainedMap) else Constraints()
        self._map, self._grid, self._with_voids = contour_map, grid, with_voids
        self._contours = ContourCheck(contour_map, given, grid)
        to_meet = given if with_spots else Constraints()
        self._layers = LayerCheck(to_meet, grid, contour_map.interval, contour_map.limits)
        self._unmet_lines = self._off_band = self._voids = Misses.none()
        self._crossings, self._squared_residuals, self._empty_cells = 0, 0.0, 0

    def put(self, row: int, col: int, values: np.ndarray) -> None:
        """Check the tile that starts at `row` and `col`. It has the user's `values`, and NaN for NoData."""
        heights = values if self._map.sign > 0 else -values
        self._empty_cells += int(np.count_nonzero(np.isnan(heights)))
        for found in self._contours.findings(row, col, heights, self._layers.put(row, col, heights)):
            self._unmet_lines = self._unmet_lines.join(found.unmet_lines)
            self._off_band = self._off_band.join(found.off_band)
            self._voids = self._voids.join(found.voids) if self._with_voids else self._voids
            self._crossings += len(found.residuals)
            self._squared_residuals += float(np.square(found.residuals).sum())

    def verdict(self) -> Verdict:
        layers, grid = self._layers, self._grid
        misses = {
            "line_missed": self._unmet_lines.worst_nearby(grid),
            "off_band": self._off_band.worst_nearby(grid),
            "no_value": self._voids.worst_nearby(grid),
            "spot_missed": layers.missed_spots,
            "stream_missed": layers.rising_streams.worst_nearby(grid),
            "lake_missed": layers.uneven_lakes.worst_nearby(grid),
            "breakline_missed": layers.missed_breaklines.worst_nearby(grid),
        }
        found = {kind: some for kind, some in misses.items() if len(some)}
        warnings = tuple(_warning(kind, some) for kind, some in found.items())
        problems = tuple(problem for kind, some in found.items() for problem in self._problems(kind, some))
        return Verdict(self._figures(), warnings, problems)

    def _figures(self) -> str:
        parts = []
        if self._crossings:
            rms = np.sqrt(self._squared_residuals / self._crossings)
            parts.append(f"It meets the contours with an RMS error of {rms:.2g}.")
        spot_errors = np.abs(self._layers.spot_errors[np.isfinite(self._layers.spot_errors)])
        if len(spot_errors):
            parts.append(f"It is within {spot_errors.max():.2g} of the {len(spot_errors):,} spot heights on it.")
        if self._empty_cells:
            parts.append(f"{self._empty_cells / (self._grid.rows * self._grid.cols):.1%} of its cells are NoData.")
        return " ".join(["The DEM was checked against its input.", *parts])

    def _problems(self, kind: str, misses: Misses) -> list[Problem]:
        """A miss of a line or a band names the nearest contour. The other layers' features are not known here."""
        fault, cure = KINDS[kind]
        features = [None] * len(misses)
        if kind in ("line_missed", "off_band", "no_value"):
            features = self._map.contours.features[self._map.locator.nearest(misses.xy).line].tolist()
        return [
            Problem(kind, x, y, feature, f"The DEM {fault} here{_by(error, 'by')}. {cure}", self._map.shown(due))
            for (x, y), feature, due, error in zip(misses.xy.tolist(), features, misses.due, np.abs(misses.error))
        ]


def _warning(kind: str, misses: Misses) -> str:
    fault, cure = KINDS[kind]
    sizes = np.abs(misses.error)
    x, y = misses.xy[sizes.argmax()]
    places = "at one place" if len(misses) == 1 else f"at {len(misses):,} places"
    return f"The DEM {fault} {places}{_by(sizes.max(), 'by up to')}: see {x:.10g}, {y:.10g}. {cure}"


def _by(size: float, words: str) -> str:
    return f", {words} {size:.3g}" if size else ""
