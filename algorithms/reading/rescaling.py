"""The bounds on the surface, and its way from the contours' values to the outputs'."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.contours import ContourMap
from ...core.errors import InputError
from ...core.surface import precision
from ..about import tr
from ..run import Run
from .contour_input import ContourInput


@dataclass(frozen=True)
class Rescaling:
    """An output holds value × `factor` + `offset`, as `dtype`."""

    factor: float
    offset: float
    #: The least and the greatest value, in the contours' own unit.
    bounds: tuple[float, float]
    dtype: type = np.float64

    @property
    def changes_values(self) -> bool:
        return (self.factor, self.offset) != (1, 0)

    def levels(self, values: Any) -> np.ndarray:
        return np.asarray(np.asarray(values, float) * self.factor + self.offset)

    def heights(self, values: np.ndarray) -> np.ndarray:
        """Cells of the surface, as they are to be written."""
        return self.bounded(np.asarray(self.levels(values) if self.changes_values else values, self.dtype))

    def values(self, heights: np.ndarray) -> np.ndarray:
        """The inverse: cells as they are written, in the contours' own unit."""
        return (heights.astype(float) - self.offset) / self.factor if self.changes_values else heights

    def bounded(self, heights: np.ndarray) -> np.ndarray:
        """Cells that are rescaled already, within the bounds."""
        least, greatest = np.sort(self.levels(self.bounds)).tolist()
        return np.clip(heights, least, greatest) if np.isfinite(self.bounds).any() else heights

    def suited_to(self, contour_map: ContourMap) -> Rescaling:
        """The same, in the precision that the map's levels need once they are rescaled."""
        values, interval = np.sort(self.levels(contour_map.levels.values)), contour_map.interval * abs(self.factor)
        if not np.isfinite(values).all() or not np.diff(values).all():
            raise InputError(tr("With this Z_FACTOR and Z_OFFSET the contours' levels can no longer be told apart."))
        levels = replace(contour_map.levels, values=values, interval=interval)
        return replace(self, dtype=precision(replace(contour_map, levels=levels)))


def read_rescaling(run: Run) -> Rescaling:
    """Z_FACTOR, Z_OFFSET, MINIMUM and MAXIMUM, of which an algorithm may lack any."""
    factor, offset = _number(run, "Z_FACTOR", 1), _number(run, "Z_OFFSET", 0)
    if factor == 0:
        raise InputError(tr("The height factor (Z_FACTOR) cannot be 0. Use 1 to keep the heights as they are."))
    least, greatest = _number(run, "MINIMUM", -math.inf), _number(run, "MAXIMUM", math.inf)
    if least >= greatest:
        message = tr("The minimum, {0:.10g}, must be less than the maximum, {1:.10g}. Change or clear one of them.")
        raise InputError(message.format(least, greatest))
    rescaling = Rescaling(factor, offset, (least, greatest))
    if rescaling.changes_values:
        run.info(tr("The outputs hold the contours' values × {0:.10g} + {1:.10g}.").format(factor, offset))
    return rescaling


def with_bounds(run: Run, source: ContourInput, bounds: tuple[float, float]) -> ContourInput:
    """The contours with MINIMUM and MAXIMUM for their limits, where those are set."""
    (least, greatest), levels = bounds, source.contours.levels
    if least > levels.max() or greatest < levels.min():
        message = tr(
            "All contours ({0:.10g} to {1:.10g}) lie beyond the minimum or the maximum. Give those in the contours' "
            "own unit, as it is before Z_FACTOR and Z_OFFSET."
        )
        raise InputError(message.format(levels.min(), levels.max()))
    warn_if_cut(run, bounds, levels, tr("Contours"))
    low, high = (bound if math.isfinite(bound) else own for bound, own in zip(bounds, source.limits))
    return replace(source, limits=(low, high))


def warn_if_cut(run: Run, bounds: tuple[float, float], heights: np.ndarray, what: str) -> None:
    """Say so if some of the given `heights` lie beyond the `bounds`, which win."""
    message = tr(
        "{what} reach {0:.10g}, beyond the {name} of {1:.10g}. The surface is cut off flat there. To keep them, "
        "change or clear the {name}."
    )
    if len(heights) and heights.min() < bounds[0]:
        run.warn(message.format(heights.min(), bounds[0], what=what, name=tr("minimum")))
    if len(heights) and heights.max() > bounds[1]:
        run.warn(message.format(heights.max(), bounds[1], what=what, name=tr("maximum")))


def _number(run: Run, name: str, unset: float) -> float:
    number = run.number(name)
    return unset if number is None else number
