"""The parameter DRAIN, and what the log says of it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from qgis.core import QgsProcessingParameterBoolean

from ..core.progress import Progress
from .about import tr
from .base import Algorithm
from .run import Run

if TYPE_CHECKING:
    from ..core.contours import ContourMap
    from ..core.drainage import SinkCounts
    from ..core.geometry import Grid
    from ..core.surface import Method, Tile
    from .reading.coverage import Coverage


def add_drain_parameter(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterBoolean("DRAIN", tr("Enforce drainage (remove sinks)"), defaultValue=True),
        tr(
            "Water runs off from every cell, so watershed tools need no sink filling first. Hollows that a contour "
            "closes or a spot height marks are kept. It applies to heights of land, and not to the median as published."
        ),
        advanced=True,
    )


def wants_drainage(run: Run, contour_map: ContourMap, method: Method) -> bool:
    """Whether DRAIN is on and applies. If it is on and does not, the log says why."""
    from ..core.surface import can_drain

    wanted = run.algorithm.parameterAsBoolean(run.parameters, "DRAIN", run.context)
    if wanted and not can_drain(contour_map, method):
        run.info(tr("Drainage is not enforced: DRAIN applies only to heights of land, by the default method."))
        return False
    return bool(wanted)


def drained_tiles(
    run: Run,
    tiles: Iterable[Tile],
    contour_map: ContourMap,
    grid: Grid,
    coverage: Coverage,
    progress: Progress,
    factor: float = 1.0,
    offset: float = 0.0,
) -> Iterator[Tile]:
    """As `core.surface.drained`, with a line in the log."""
    from ..core.surface import drained

    def tell(sinks: SinkCounts) -> None:
        message = tr(
            "Drainage is enforced. Sinks breached: {breached}. Depressions kept, as a contour closes them or a "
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

    return drained(tiles, contour_map, grid, progress, coverage.inside, factor, offset, tell)
