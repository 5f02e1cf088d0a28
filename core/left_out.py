"""What a Python caller gave that the surface does not use. The plugin says the same in its log."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from .constraints import ConstrainedMap, Layers
from .contours import ContourMap
from .geometry import Contours, lengths, signed_areas
from .intake import named


def contours_left_out(given: Contours, contour_map: ContourMap) -> Iterator[str]:
    """A sentence for each reason why some of the `given` lines are not in the `contour_map`."""
    mistyped = np.isfinite(contour_map.mended.suggested)
    if mistyped.any():
        line = int(mistyped.argmax())
        yield (
            f"Contours whose height does not fit their neighbours were left out: {named(given.features[mistyped])}. "
            f"The first has {given.levels[line]:.10g}, and probably should have "
            f"{contour_map.mended.suggested[line]:.10g}."
        )
    has_length = np.zeros(len(given), bool)
    has_length[given.counts > 1] = lengths(given.take(given.counts > 1)) > 0
    if not has_length.all():
        yield f"Contours without any length were left out: {named(given.features[~has_length])}."


def layers_left_out(given: Layers, used: Layers, contour_map: ConstrainedMap) -> Iterator[str]:
    """The same for the other layers. The method has `used` only some of those `given`."""
    for name in ("spots", "streams", "lakes", "breaklines"):
        parts = getattr(given, name)
        if parts is None:
            continue
        if getattr(used, name) is None:
            yield f"The {name} were left out, as the published method does not use them."
            continue
        if len(far := contour_map.out_of_reach(parts)):
            yield f"Some {name} lie far from the contours, and were left out: {named(far)}."
        size = signed_areas(parts) if name == "lakes" else lengths(parts)
        if name in ("streams", "lakes") and len(empty := parts.features[size == 0]):
            yield f"Some {name} have too few vertices, and were left out: {named(empty)}. Check their brackets."
    for _, conflicts in groupby(sorted(contour_map.conflicts, key=lambda one: one.kind), lambda one: one.kind):
        first, *others = conflicts
        more = f" There are {len(others):,} more like it." if others else ""
        yield f"Feature {first.feature}, at {first.x:.10g}, {first.y:.10g}: {first.message}{more}"
