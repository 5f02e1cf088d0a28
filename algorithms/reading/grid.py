"""The grid of a run, from CELL_SIZE and EXTENT, within the limits."""

from __future__ import annotations

import math
from dataclasses import replace

from qgis.core import QgsUnitTypes

from ...core.contours import grid_around, grid_from, suitable_cell
from ...core.errors import InputError
from ...core.geometry import Box, Grid
from ..about import tr
from ..run import Run
from .contour_input import ContourInput
from .placing import transformed_extent
from .target import has_extent as has_extent
from .target import read_extent

#: The most cells of any run: a large country at 5 m.
MAX_CELLS = 20_000_000_000
#: A grid of more cells than this must also suit the contours, with at most `FINEST` cells from one to the next.
LARGE = 1_000_000_000
FINEST = 500
#: The longest side that GDAL can write.
LONGEST_SIDE = 2**31 - 1
#: With fewer cells than this along the contours' longer side, the cell size is taken to be in the wrong unit.
FEWEST_ACROSS = 4


def read_grid(run: Run, source: ContourInput, spacing: float, max_cells: int = MAX_CELLS) -> Grid:
    """The grid asked for, or one that suits contours `spacing` apart. One of more than `max_cells` is refused."""
    own = source.outline.bounds if source.outline else source.contours.bounds
    extent = _extent(run, source, own)
    _report_strays(run, source, own, extent)
    cell = float(run.algorithm.parameterAsDouble(run.parameters, "CELL_SIZE", run.context))
    if not 0 <= cell < math.inf:
        raise InputError(tr("The cell size must be a positive number, or empty. It is {cell}.").format(cell=cell))
    bounds = extent or own

    def suggestion() -> str:
        return _with_unit(suitable_cell(spacing, bounds, min(max_cells, LARGE)), source)

    chosen = cell == 0
    if chosen:
        cell = suitable_cell(spacing, bounds, min(max_cells, LARGE))
    width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
    across = max(own[2] - own[0], own[3] - own[1])
    if cell * FEWEST_ACROSS > across * (1 + 1e-9):
        if chosen:
            message = tr("The extent is far larger than the contours. Leave it empty, or use theirs: {extent}.")
            raise InputError(message.format(extent=as_extent(own)))
        message = tr(
            "A cell size of {cell} is too large: the contours are only {across} across. The cell size is in the "
            "units of the output's CRS. Try {better}, or leave it empty."
        )
        better = _with_unit(suitable_cell(spacing, own, max_cells), source)
        raise InputError(
            message.format(cell=_with_unit(cell, source), across=_with_unit(across, source), better=better)
        )

    # Counted in floats first, since an absurd size overflows the grid's own arithmetic.
    cols, rows = max(width / cell, 1), max(height / cell, 1)
    cells = cols * rows
    if cells > max_cells or max(cols, rows) > LONGEST_SIDE or (cells > LARGE and spacing > FINEST * cell):
        size = tr("A cell size of {cell} is too small: it gives {cols:,.0f} by {rows:,.0f} cells, ")
        if cells > max_cells:
            reason = tr("and the limit is {limit:,} in all. ").format(limit=max_cells)
        else:
            reason = tr("far finer than contours {apart} apart can fill. ").format(apart=_with_unit(spacing, source))
        cure = tr(
            "The cell size is in the units of the output's CRS. Try {better}, leave it empty, or set a smaller extent."
        )
        raise InputError(
            size.format(cell=_with_unit(cell, source), cols=cols, rows=rows) + reason + cure.format(better=suggestion())
        )
    grid = (grid_from if extent else grid_around)(bounds, cell, source.stretch)
    message = (
        tr("Cell size {cell}, chosen from the contours' spacing. CELL_SIZE overrides that.")
        if chosen
        else tr("Cell size {cell}.")
    )
    shape = tr("The grid has {cols} columns and {rows} rows.").format(cols=grid.cols, rows=grid.rows)
    run.info(f"{message.format(cell=_with_unit(cell, source))} {shape}")
    return grid


def matched_grid(run: Run, source: ContourInput, grid: Grid, name: str) -> Grid:
    """The `grid` of the raster called `name`, as it lies on the contours' ground."""
    own = source.outline.bounds if source.outline else source.contours.bounds
    bounds = grid.west, grid.south, grid.east, grid.north
    if not _overlap(bounds, own):
        message = tr(
            "The raster to match, “{layer}”, misses the contours. Its extent is {0}, and theirs is {1}. Check the "
            "CRS of both layers."
        )
        raise InputError(message.format(as_extent(bounds), as_extent(own), layer=name))
    if grid.rows * grid.cols > MAX_CELLS:
        message = tr("The raster to match, “{layer}”, has more than {0:,} cells. Match a clipped copy of it.")
        raise InputError(message.format(MAX_CELLS, layer=name))
    _report_strays(run, source, own, bounds)
    message = tr("The grid is that of “{layer}”: {0} columns and {1} rows, with cells {2} wide and {3} high.")
    sides = (_with_unit(side, source) for side in (grid.cell_width, grid.cell))
    run.info(message.format(grid.cols, grid.rows, *sides, layer=name))
    return replace(grid, stretch=source.stretch * grid.aspect)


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
    if not given.isFinite() or given.width() <= 0 or given.height() <= 0:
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
