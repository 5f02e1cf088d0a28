"""The run of Median Elevation Interpolation.

The DEM is never held whole. Its tiles pass through a chain of generators, each of which does one thing to a tile and
hands it on, and `_write_dem` at the end of the chain pulls them through.

To write a new output, add a call to `execute`, and a weight to its `Steps` if that takes time. There are three
examples to follow:

- A raster that comes with the tiles is a link in the chain: `_write_uncertainty`.
- A layer that is made from the finished, drained DEM reads it back, a few rows at a time: `_trace_new_levels`, which
  ends in `rasters.row_reader(dem.path)`. To write a raster, hand its blocks to `run.outputs.raster`, as `_write_dem`
  does. Lengths on the ground need `plan.grid.stretch` and `plan.source.metres_per_unit`.
- A layer of points is written from a list: `write_problems`.

Each ends with `run.outputs.present`, which gives the layer its name and style. `algorithms/__init__.py` lists what
else a new output needs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsWkbTypes

from ...core import surface
from ...core.checking import ResultCheck
from ...core.constraints import ConstrainedMap
from ...core.contours import ContourMap, round_sizes
from ...core.drainage import SinkCounts
from ...core.errors import InputError
from ...core.geometry import Borders, Grid
from ...core.median import intermediate_levels
from ...core.progress import Progress, Steps
from ...core.pyramid import Runner
from ...core.surface import Method, Tile
from ..about import tr
from ..cluster.scheduler import runner_for
from ..parameters import METHODS, OTHER_LAYERS
from ..reading.contour_input import ContourInput
from ..reading.contour_map import add_layers, read_map
from ..reading.contours import read_contours
from ..reading.coverage import Coverage, fills_bands, read_coverage, with_water
from ..reading.grid import GridLimits, OutputLimit, matched_grid, read_grid
from ..reading.layers import read_layers
from ..reading.rescaling import Rescaling, read_rescaling, warn_if_cut, with_bounds
from ..reading.target import read_target
from ..run import Run
from ..styling import terrain_styles
from ..styling.contour_styles import Indexing, new_contours
from ..writing import isolines
from ..writing.contour_drawing import contour_drawing
from ..writing.metadata import common_metadata, dem_metadata
from ..writing.problem_layer import write_problems
from ..writing.rasters import RasterBlock, WrittenRaster, height_format
from ..writing.wkb import line_wkbs, polygon_wkbs

#: The fields of CONTOURS and REGIONS.
NEW_LEVEL_FIELDS = {"elev": float, "halving": int}
#: About the most cells of the uncertainty that its median and its legend are taken from, to bound the memory.
UNCERTAINTY_SAMPLE = 1_000_000
#: The percentile of the uncertainty at which its legend ends. Beyond the map it grows without limit.
LEGEND_PERCENTILE = 98
#: Intervals within which ground counts as level, as a sea at the DEM's minimum is though drainage has tilted it.
FLAT = 0.005
#: The count of new levels is cut off here, so that an absurdly small interval still gives a number to refuse.
MAX_COUNTED_LEVELS = 1e15


@dataclass(frozen=True, eq=False)
class DemPlan:
    """All that has been settled before the first tile is computed."""

    #: The contours as they were read, with their CRS and the name of their layer.
    source: ContourInput
    #: The contour map with its spot heights, streams, lakes and breaklines.
    constrained: ConstrainedMap
    method: Method
    grid: Grid
    #: Which cells get a value. The others are NoData.
    coverage: Coverage
    #: From the contours' values to the outputs': factor, offset, bounds and precision.
    rescaling: Rescaling
    #: Computes the tiles, on this machine's threads or on a cluster.
    runner: Runner
    #: What each raster records of how it was made.
    metadata: Mapping[str, str]

    @property
    def bounded_map(self) -> ConstrainedMap:
        """The map with the limits that the outputs have."""
        bounds = np.sort(self.constrained.sign * np.array(self.rescaling.bounds))
        least, greatest = np.clip(self.constrained.limits, *bounds).tolist()
        return replace(self.constrained, limits=(least, greatest))

    def window(self, tile: Tile) -> Grid:
        return self.grid.window(tile.row, tile.col, *tile.heights.shape)

    def inside(self, tile: Tile) -> np.ndarray:
        """Which of the tile's cells get a value."""
        return self.coverage.inside(self.window(tile))


@dataclass(frozen=True, eq=False)
class NewLevels:
    """The levels of CONTOURS and REGIONS, in the outputs' unit."""

    #: They are all the multiples of this. It is 0 if they come from halving the map's own intervals.
    interval: float
    #: In that case, the halving that gives each level: 1 for 15 between 10 and 20, and 2 for 12.5 and 17.5.
    halvings: Mapping[float, int]

    def of(self, dem: WrittenRaster, flatness: float) -> np.ndarray:
        """The levels to trace on this DEM, in ascending order. One within `flatness` of its range counts as in it."""
        if not self.interval:
            return np.array(sorted(self.halvings))
        multiples = range(math.floor(dem.low / self.interval), math.ceil(dem.high / self.interval) + 1)
        # Rounded, so that three times 0.1 is 0.3.
        levels = np.array([float(f"{multiple * self.interval:.14g}") for multiple in multiples])
        return np.asarray(levels[(levels >= dem.low - flatness) & (levels <= dem.high + flatness)])

    def attributes(self, levels: np.ndarray) -> list[tuple[float, int | None]]:
        """The values of `NEW_LEVEL_FIELDS` for a feature at each of the `levels`."""
        return [(level, self.halvings.get(level)) for level in levels.tolist()]


def execute(run: Run) -> dict[str, Any]:
    wanted = run.outputs.wanted
    steps = Steps(
        run.progress,
        reading=8,
        mending=7,
        reading_layers=1,
        adding_layers=14 * any(run.parameters.get(name) for name in OTHER_LAYERS),
        interpolating=53,
        draining=8 * run.boolean("DRAIN"),
        finishing_dem=4,
        tracing=10 * (wanted("CONTOURS") or wanted("REGIONS")),
        writing_contours=5 * wanted("CONTOURS"),
        writing_regions=5 * wanted("REGIONS"),
    )

    # The settings come first, so that a bad one is refused before the contours are read.
    method = Method(run.option("METHOD"))
    check_uncertainty(run)
    run, target = read_target(run)
    rescaling = read_rescaling(run)
    runner = runner_for(run)

    source = read_contours(run, steps.reading, target.crs, target.window)
    source = with_bounds(run, source, rescaling.bounds)
    contour_map, problems = read_map(run, source, steps.mending, wanted("PROBLEMS"))
    new_levels = _read_new_levels(run, contour_map, rescaling)
    output_limits = [_outline_limit(new_levels, contour_map, rescaling)] if new_levels else []
    limits = GridLimits(source, contour_map.spacing, outputs=output_limits)
    grid = matched_grid(run, limits, target.grid, target.name) if target.grid else read_grid(run, limits)
    coverage = read_coverage(run, source, contour_map, grid)
    other_layers = read_layers(run, source, method, steps.reading_layers)
    constrained = add_layers(run, contour_map, other_layers, grid.cell, method, steps.adding_layers)
    coverage = with_water(coverage, constrained)
    rescaling = rescaling.suited_to(constrained)

    run.info(tr("Method: {method}.").format(method=tr(METHODS[method])))
    drain = read_drain(run, constrained, method)
    metadata = common_metadata(run, METHODS[method], source, constrained, grid)
    metadata |= dem_metadata(run, other_layers, target, rescaling, drain)
    plan = DemPlan(source, constrained, method, grid, coverage, rescaling, runner, metadata)

    tiles = _interpolate_tiles(run, plan, steps.interpolating)
    if wanted("UNCERTAINTY"):
        tiles = _write_uncertainty(run, plan, tiles)
    if drain:
        tiles = _drain_tiles(run, plan, tiles, steps.draining)
    check = ResultCheck(plan.bounded_map, grid, method == Method.SMOOTHED, fills_bands(coverage))
    dem = _write_dem(run, plan, _checked_blocks(plan, tiles, check), steps.finishing_dem)
    verdict = check.verdict()
    run.info(verdict.figures)
    for warning in verdict.warnings:
        run.warn(warning)
    write_problems(run, "PROBLEMS", (*problems, *constrained.conflicts, *verdict.problems), source.crs)

    if new_levels:
        borders = _trace_new_levels(run, plan, new_levels, dem, steps.tracing)
        if wanted("CONTOURS"):
            _write_new_contours(run, plan, new_levels, borders, steps.writing_contours)
        if wanted("REGIONS"):
            _write_regions(run, plan, new_levels, borders, steps.writing_regions)
    return {}


def check_uncertainty(run: Run) -> None:
    """Refuse, before any work, an uncertainty that the method cannot give."""
    if run.outputs.wanted("UNCERTAINTY") and run.option("METHOD") == Method.PUBLISHED:
        message = tr("“Median as published” gives no uncertainty. Choose the smoothed median, or skip that output.")
        raise InputError(message)


def read_drain(run: Run, contour_map: ContourMap, method: Method) -> bool:
    """Whether DRAIN is on and applies. If it is on and does not, the log says why."""
    drain = run.boolean("DRAIN")
    if drain and not surface.can_drain(contour_map, method):
        run.info(tr("Drainage is not enforced: DRAIN applies only to heights of land, by the default method."))
        return False
    return drain


def _interpolate_tiles(run: Run, plan: DemPlan, progress: Progress) -> Iterator[Tile]:
    """The tiles, with their heights in the outputs' unit. The log names any given heights beyond its bounds."""
    constrained = plan.constrained
    given = constrained.constraints
    given_heights = constrained.sign * np.concatenate([given.spots.z, given.shores.z, given.breaklines.z])
    warn_if_cut(run, plan.rescaling.bounds, given_heights, tr("Spot heights, lakes or breaklines"))
    uncertainty = run.outputs.wanted("UNCERTAINTY")
    for tile in surface.tiles(constrained, plan.grid, plan.method, progress, plan.runner, uncertainty=uncertainty):
        yield replace(tile, heights=plan.rescaling.heights(tile.heights))


def _write_uncertainty(run: Run, plan: DemPlan, tiles: Iterator[Tile]) -> Iterator[Tile]:
    """Write UNCERTAINTY as the `tiles` pass, and hand them on without it."""
    grid = plan.grid
    cell_format = height_format(plan.rescaling.dtype)
    writer = run.outputs.open_raster("UNCERTAINTY", grid, plan.source.crs, plan.metadata, ["LE90"], cell_format)
    sample_stride = 1 + grid.rows * grid.cols // UNCERTAINTY_SAMPLE
    samples = []
    for tile in tiles:
        uncertainty = np.asarray(tile.uncertainty) * abs(plan.rescaling.factor)
        inside = plan.inside(tile)
        writer.put(RasterBlock(tile.row, tile.col, uncertainty, inside))
        samples.append(uncertainty[inside][::sample_stride].copy())
        yield replace(tile, uncertainty=None)
    written = writer.finish(lambda _: run.stop_if_cancelled())
    if written.cell_count:
        median, high = np.percentile(np.concatenate(samples), [50, LEGEND_PERCENTILE]).tolist()
        message = tr("Uncertainty (LE90): in a typical cell, the true ground is within ±{0:.3g} nine times in ten.")
        run.info(message.format(median))
        title = tr("{layer} uncertainty").format(layer=plan.source.layer_name)
        run.outputs.present("UNCERTAINTY", title, partial(terrain_styles.uncertainty, high=high))


def _drain_tiles(run: Run, plan: DemPlan, tiles: Iterator[Tile], progress: Progress) -> Iterator[Tile]:
    """The `tiles` with their sinks breached. All of them go in before the first comes out.

    A breach falls by the least steps that the written type can hold. So this comes after the rescaling, and nothing
    may round the heights after it.
    """
    rescaling = plan.rescaling
    log = partial(_log_sinks, run)
    for tile in surface.drained(
        tiles, plan.bounded_map, plan.grid, progress, plan.coverage.inside, rescaling.factor, rescaling.offset, log
    ):
        yield replace(tile, heights=rescaling.bounded(tile.heights))


def _log_sinks(run: Run, sinks: SinkCounts) -> None:
    message = tr(
        "Drainage is enforced. Sinks breached: {breached}. Depressions kept, as contours enclose them or a "
        "spot height marks them: {kept}. DRAIN turns that off."
    )
    run.info(message.format(breached=sinks.breached, kept=sinks.kept))
    if len(sinks.forced):
        message = tr(
            "Of the sinks breached, {count} had no spill path between their two contour levels, the first at "
            "{0:.10g}, {1:.10g}. The ground there was cut below its level, as a rule in a valley narrower than a "
            "cell. To keep such a sink, put a spot height in it."
        )
        run.info(message.format(*min(sinks.forced.tolist()), count=len(sinks.forced)))


def _checked_blocks(plan: DemPlan, tiles: Iterator[Tile], check: ResultCheck) -> Iterator[RasterBlock]:
    """The `tiles` as they are to be written, each shown to the `check` first."""
    for tile in tiles:
        inside, values = plan.inside(tile), plan.rescaling.values(tile.heights)
        check.put(tile.row, tile.col, values if inside.all() else np.where(inside, values, np.nan))
        yield RasterBlock(tile.row, tile.col, tile.heights, inside)


def _write_dem(run: Run, plan: DemPlan, blocks: Iterator[RasterBlock], progress: Progress) -> WrittenRaster:
    """Write OUTPUT from the `blocks`, which are computed as they are asked for. `progress` covers what follows them."""
    cell_format = height_format(plan.rescaling.dtype)
    dem = run.outputs.raster(
        "OUTPUT", plan.grid, plan.source.crs, blocks, plan.metadata, progress, cell_format=cell_format
    )
    if not dem.cell_count:
        raise InputError(
            tr("No cell's centre lies in the area to fill. Use a smaller cell size, or check the extent and mask.")
        )
    usual_slope = abs(plan.rescaling.factor) * plan.constrained.interval / plan.constrained.spacing.mean
    style = partial(terrain_styles.surface, low=dem.low, high=dem.high, slope=usual_slope)
    run.outputs.present("OUTPUT", tr("{layer} DEM").format(layer=plan.source.layer_name), style)
    return dem


def _read_new_levels(run: Run, contour_map: ContourMap, rescaling: Rescaling) -> NewLevels | None:
    """What INTERVAL, or else DIVISIONS, asks for. None if neither CONTOURS nor REGIONS is wanted."""
    interval = run.number("INTERVAL") or 0.0
    if interval < 0:
        raise InputError(tr("The interval of the new contours must be a positive number, or empty."))
    if not (run.outputs.wanted("CONTOURS") or run.outputs.wanted("REGIONS")):
        if interval:
            run.warn(tr("An interval is set, but the output “New contours” (CONTOURS) is skipped. Switch it on."))
        return None
    if interval:
        return NewLevels(interval, {})
    levels, halvings = intermediate_levels(contour_map.levels.values, run.integer("DIVISIONS"))
    return NewLevels(0, dict(zip(rescaling.levels(levels).tolist(), halvings.tolist())))


def _outline_limit(new: NewLevels, contour_map: ContourMap, rescaling: Rescaling) -> OutputLimit:
    """The limit on the new levels' vertices. Its refusal offers an interval, or halvings, that keep within it."""
    height_range = float(np.ptp(rescaling.levels(contour_map.levels.padded)))
    count = math.ceil(min(height_range / new.interval, MAX_COUNTED_LEVELS)) if new.interval else len(new.halvings)

    def fewer_levels(most_levels: int) -> str:
        if 0 < most_levels < len(new.halvings) and (divisions := sorted(new.halvings.values())[most_levels] - 1):
            return tr("On this grid, ask for fewer halvings (DIVISIONS): {0} at most.").format(divisions)
        message = tr("On this grid, the new contours need a wider interval (INTERVAL): {0:.10g} or more.")
        return message.format(next(round_sizes(height_range / most_levels))) if most_levels else ""

    return isolines.vertex_limit(contour_map.contours, count, fewer_levels)


def _trace_new_levels(run: Run, plan: DemPlan, new: NewLevels, dem: WrittenRaster, progress: Progress) -> Borders:
    """Trace the DEM as it was written, so that it, CONTOURS and REGIONS all agree."""
    flatness = FLAT * abs(plan.rescaling.factor) * plan.constrained.interval
    levels = new.of(dem, flatness)
    if not len(levels) and new.interval:
        message = tr(
            "There are no new contours: the surface runs from {0:.6g} to {1:.6g}, and holds no multiple of {2:.10g}. "
            "Use a smaller interval."
        )
        run.warn(message.format(dem.low, dem.high, new.interval))
    elif not len(levels):
        run.warn(tr("There are no new contours, as the map has a single level. Set an interval (INTERVAL) for them."))
    return isolines.borders_within(dem, plan.grid, levels, flatness, progress)


def _write_new_contours(run: Run, plan: DemPlan, new: NewLevels, borders: Borders, progress: Progress) -> None:
    """CONTOURS has the very vertices of REGIONS, unless it is a drawing."""
    lines = borders.lines()
    if new.interval:
        title, step = tr("Contours every {0:.10g}").format(new.interval), new.interval
    else:
        map_interval = abs(plan.rescaling.factor) * plan.constrained.interval
        title, step = tr("Intermediate contours"), map_interval / 2 ** max(new.halvings.values(), default=0)
    indexing = Indexing(float(step), between=not new.interval).suited_to(lines.levels)
    rows = zip(line_wkbs(lines, progress, lines.levels), new.attributes(lines.levels))
    drawing = contour_drawing(run, lines, plan.grid, indexing, progress)
    run.outputs.vector("CONTOURS", NEW_LEVEL_FIELDS, QgsWkbTypes.Type.LineStringZ, plan.source.crs, rows, drawing)
    run.outputs.present("CONTOURS", title, partial(new_contours, indexing=indexing))


def _write_regions(run: Run, plan: DemPlan, new: NewLevels, borders: Borders, progress: Progress) -> None:
    rows = zip(polygon_wkbs(borders.rings, progress), new.attributes(borders.levels))
    run.outputs.vector("REGIONS", NEW_LEVEL_FIELDS, QgsWkbTypes.Type.Polygon, plan.source.crs, rows)
    run.outputs.present("REGIONS", tr("Median Elevation Regions"), terrain_styles.by_level)
