"""The grid of a run, from CELL_SIZE and EXTENT or from the raster to match, within the limits.

However the grid is given, it meets the same `GridLimits`. The cell size that a refusal offers has been put to them too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

from qgis.core import QgsUnitTypes

from ...core.contours import Spacing, grid_around, grid_from, round_sizes, spacing_to_resolve, suitable_cell
from ...core.errors import InputError
from ...core.geometry import Box, Grid
from ..about import tr
from ..run import Run
from .contour_input import ContourInput
from .placing import transformed_extent
from .target import read_extent

#: The most cells of any run: a large country at 5 m.
MAX_CELLS = 20_000_000_000
#: A grid of more cells than this must also suit the contours, with at most `FINEST` cells from one to the next.
LARGE = 1_000_000_000
FINEST = 500
#: The longest side that GDAL can write.
LONGEST_SIDE = 2**31 - 1
#: With fewer cells than this along the contours' longer side, a grid shows nothing of them.
FEWEST_ACROSS = 4
#: A cell size that is offered or chosen keeps this factor below an output's limit, as the output's size is estimated.
LIMIT_MARGIN = 1.3


@dataclass(frozen=True)
class OutputLimit:
    """A limit on the size of an output, which grows with the grid."""

    #: The output's size on a grid, as a share of the limit.
    load: Callable[[Grid], float]
    #: What is wrong where that is over 1, and any cure but another grid.
    refusal: Callable[[Grid], str]


@dataclass(frozen=True, eq=False)
class GridLimits:
    """What a run asks of its grid."""

    source: ContourInput
    #: How far apart the contours lie.
    local_spacing: Spacing
    max_cells: int = MAX_CELLS
    outputs: Sequence[OutputLimit] = ()

    @cached_property
    def spacing(self) -> float:
        return spacing_to_resolve(self.local_spacing)

    @property
    def own_bounds(self) -> Box:
        return self.source.outline.bounds if self.source.outline else self.source.contours.bounds

    def too_coarse(self, cell: float) -> str:
        """Why cells of that size are too large, or "" if they are not."""
        west, south, east, north = self.own_bounds
        across = max(east - west, north - south)
        if cell * FEWEST_ACROSS <= across * (1 + 1e-9):
            return ""
        message = tr("A cell size of {cell} is too large: the contours are only {across} across.")
        return message.format(cell=_with_unit(cell, self.source), across=_with_unit(across, self.source))

    def too_fine(self, cell: float, bounds: Box, aspect: float = 1.0) -> str:
        """The same for too small. It counts in floats, as an absurd size overflows a grid's own arithmetic."""
        cols = max((bounds[2] - bounds[0]) / (cell * aspect), 1)
        rows = max((bounds[3] - bounds[1]) / cell, 1)
        size = tr("A cell size of {cell} is too small: it gives {cols:,.0f} by {rows:,.0f} cells, ")
        size = size.format(cell=_with_unit(cell, self.source), cols=cols, rows=rows)
        if cols * rows > self.max_cells:
            return size + tr("and the limit is {limit:,} in all.").format(limit=self.max_cells)
        if max(cols, rows) > LONGEST_SIDE or (cols * rows > LARGE and self.spacing > FINEST * cell * min(aspect, 1)):
            apart = _with_unit(self.spacing, self.source)
            return size + tr("far finer than contours {apart} apart can fill.").format(apart=apart)
        return ""

    def too_large_output(self, grid: Grid, margin: float = 1.0) -> str:
        return next((limit.refusal(grid) for limit in self.outputs if margin * limit.load(grid) > 1), "")

    def grid(self, cell: float, extent: Box | None) -> Grid:
        return (grid_from if extent else grid_around)(extent or self.own_bounds, cell, self.source.stretch)

    def objection(self, cell: float, extent: Box | None, margin: float = 1.0) -> str:
        """Why square cells of that size will not do, or "" if they will."""
        return (
            self.too_coarse(cell)
            or self.too_fine(cell, extent or self.own_bounds)
            or self.too_large_output(self.grid(cell, extent), margin)
        )

    def usual_cell(self, extent: Box | None) -> float:
        """The size that suits the contours, whatever the outputs."""
        return suitable_cell(self.spacing, extent or self.own_bounds, min(self.max_cells, LARGE))

    def working_cell(self, extent: Box | None) -> float | None:
        """The first round size from the usual one up that meets all the limits, if there is any."""
        sizes = takewhile(lambda cell: not self.too_coarse(cell), round_sizes(self.usual_cell(extent)))
        return next((cell for cell in sizes if not self.objection(cell, extent, LIMIT_MARGIN)), None)


def read_grid(run: Run, limits: GridLimits, may_grow: bool = False) -> Grid:
    """The grid asked for, or one that suits the contours. With `may_grow`, that one also suits the outputs' limits."""
    source, own = limits.source, limits.own_bounds
    extent = _extent(run, source, own)
    _report_strays(run, source, own, extent)
    given = float(run.algorithm.parameterAsDouble(run.parameters, "CELL_SIZE", run.context))
    if not 0 <= given < math.inf:
        raise InputError(tr("The cell size must be a positive number, or empty. It is {cell}.").format(cell=given))
    cell = given or limits.usual_cell(extent)
    if not given and limits.too_coarse(cell):
        message = tr("The extent is far larger than the contours. Leave it empty, or use theirs: {extent}.")
        raise InputError(message.format(extent=as_extent(own)))
    if may_grow and not given and limits.objection(cell, extent) and (larger := limits.working_cell(extent)):
        message = tr("At a cell size of {cell} the outputs would be too large, so a larger one is used.")
        run.info(message.format(cell=_with_unit(cell, source)))
        cell = larger
    if objection := limits.objection(cell, extent):
        raise InputError(f"{objection} {_cell_advice(limits, extent)}".strip())

    grid = limits.grid(cell, extent)
    chosen = tr("Cell size {cell}, chosen from the contours' spacing. CELL_SIZE overrides that.")
    size = (tr("Cell size {cell}.") if given else chosen).format(cell=_with_unit(cell, source))
    shape = tr("The grid has {cols} columns and {rows} rows.").format(cols=grid.cols, rows=grid.rows)
    run.info(f"{size} {shape}")
    return grid


def matched_grid(run: Run, limits: GridLimits, grid: Grid, name: str) -> Grid:
    """The `grid` of the raster called `name`, as it lies on the contours' ground."""
    source, own = limits.source, limits.own_bounds
    bounds = grid.west, grid.south, grid.east, grid.north
    if not _overlap(bounds, own):
        message = tr(
            "The raster to match, “{layer}”, misses the contours. Its extent is {0}, and theirs is {1}. Check the "
            "CRS of both layers."
        )
        raise InputError(message.format(as_extent(bounds), as_extent(own), layer=name))
    if objection := (
        limits.too_coarse(min(grid.cell, grid.cell_width))
        or limits.too_fine(grid.cell, bounds, grid.aspect)
        or limits.too_large_output(grid)
    ):
        message = tr("The grid of “{layer}”, the raster to match (MATCH), will not do.").format(layer=name)
        raise InputError(f"{message} {objection} {_match_advice(limits, bounds)}".strip())
    _report_strays(run, source, own, bounds)
    message = tr("The grid is that of “{layer}”: {0} columns and {1} rows, with cells {2} wide and {3} high.")
    sides = (_with_unit(side, source) for side in (grid.cell_width, grid.cell))
    run.info(message.format(grid.cols, grid.rows, *sides, layer=name))
    return replace(grid, stretch=source.stretch * grid.aspect)


def _cell_advice(limits: GridLimits, extent: Box | None) -> str:
    """A cell size that works on that extent, or else on the contours' own. It is "" if no grid would do."""
    if cell := limits.working_cell(extent):
        message = tr("Try {cell} as the cell size (CELL_SIZE), which is in the units of the output's CRS.")
    elif extent and (cell := limits.working_cell(None)):
        message = tr("Try {cell} as the cell size (CELL_SIZE), and leave the extent (EXTENT) empty.")
    else:
        return ""
    return message.format(cell=_with_unit(cell, limits.source))


def _match_advice(limits: GridLimits, bounds: Box) -> str:
    """The same for a raster to match, which takes the place of the cell size and the extent."""
    if cell := limits.working_cell(bounds):
        message = tr("Match a copy that is resampled to cells of {cell}.")
    elif cell := limits.working_cell(None):
        message = tr("Match a copy that is clipped to the contours, and resampled to cells of {cell}.")
    else:
        return ""
    return message.format(cell=_with_unit(cell, limits.source))


def as_extent(bounds: Box) -> str:
    """Bounds as they are typed into an extent parameter."""
    return "{0:.10g},{2:.10g},{1:.10g},{3:.10g}".format(*bounds)


def exact_extent(grid: Grid) -> str:
    """The EXTENT that gives this very grid again."""
    return ",".join(f"{edge:.15g}" for edge in (grid.west, grid.east, grid.south, grid.north))


def _extent(run: Run, source: ContourInput, own: Box) -> Box | None:
    given = read_extent(run)
    if given is None:
        return None
    cure = tr("Leave it empty, or use the contours' own: {extent}.").format(extent=as_extent(own))
    if not math.isfinite(given.area()) or given.width() <= 0 or given.height() <= 0:
        raise InputError(tr("The extent has no area. It is given as xmin,xmax,ymin,ymax.") + " " + cure)
    box = transformed_extent(
        run, given, given.crs() if given.crs().isValid() else source.true_crs, source.true_crs, own
    )
    if box is not None:
        bounds = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
        if _overlap(bounds, own):
            return bounds
    raise InputError(tr("The extent misses the contours. Check its numbers and its CRS.") + " " + cure)


def _overlap(one: Box, other: Box) -> bool:
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]


def _report_strays(run: Run, source: ContourInput, own: Box, extent: Box | None) -> None:
    if not source.strays:
        return
    message = source.strays[0].message
    if len(source.strays) > 1:
        message += " " + tr("“Check Contours” shows all {count} such features.").format(count=len(source.strays))
    if extent is None:
        cure = tr("Or set the extent to {extent}, to go on without it.").format(extent=as_extent(own))
        raise InputError(f"{message} {cure}")
    run.warn(message + " " + tr("It was left out."))


def _with_unit(length: float, source: ContourInput) -> str:
    number = f"{float(f'{length:.6g}'):.12f}".rstrip("0").rstrip(".") if 1e-7 < length < 1e12 else f"{length:g}"
    if source.metres_per_unit is None:
        return number
    if source.crs.isGeographic():
        return tr("{number} degrees (about {metres:,.12g} m)").format(
            number=number, metres=float(f"{length * source.metres_per_unit:.2g}")
        )
    return f"{number} {QgsUnitTypes.toAbbreviatedString(source.crs.mapUnits())}"
