"""Drainage enforcement: remove the spurious sinks of a DEM, and keep the depressions that the map shows.

Afterwards a strictly falling path of neighbours leads from every cell to an outlet, in the heights' own type, Float32
too. An outlet is the grid's edge, NoData, a lake, or the bottom of a depression that is kept.

The method is a hybrid of filling and breaching, as in Soille (2004) and Lindsay (2016). Flow follows D8 (O'Callaghan
and Mark, 1984), and the spill paths come from a minimum spanning tree of the basins (Cordonnier, Bovy and Braun, 2019).
The rest is our own: the ground stays in its band, between its two contour levels, and a cut is widened into a valley.
For example, a sink at 103 m behind a saddle at 104 m becomes a valley floor at about 103.5 m.

`enforcing.enforce_drainage` takes these steps, in place on a `dem.FlaggedDem`:

1. Protect spot heights, streams, lakes and breaklines: `protected.protect_layers`.
2. Keep the depressions that a contour closes: `protected.keep_closed_depressions`.
3. Route every sink to an outlet. This is repeated whenever a later step has reshaped the ground.
   a. Tilt the flats: `flats.resolve_flats`.
   b. Find the sinks and saddles, and the D8 flow from them: `flow.sinks_and_saddles`, `flow.trace_d8_flow`.
   c. Find where each sink spills: `flow.spill_points`.
   d. Keep the depressions that a spot height marks: `protected.keep_marked_depressions`.
   e. Lead each sink over its saddle: `flow.trace_spill_paths`.
   f. Keep the depressions that only a cut across contours or along a breakline would drain: `barriers.Barriers`.
4. Where spill paths leave the map, shape broad valleys for them: `widening.shape_valleys_off_map`.
5. Fill each sink by about half its depth: `breaching.raise_floors`.
6. On a fine grid, make most of each long cut as a wide valley: `widening.cut_wide_valleys`.
7. Breach the sinks, by lowering their spill paths until these fall: `breaching.breach_sinks`.
8. Widen those cuts, so that they leave no trench: `widening.widen_cuts`.

Only the scans for flats and for sinks look at every cell. All else happens in the flats, in the sinks and along the
flow lines. It is done on the whole grid at once, so the result does not depend on the tiles. It does depend on the
extent, as the grid's edge is an outlet.
"""

from .dem import FlaggedDem, spooled
from .enforcing import SinkCounts, enforce_drainage

__all__ = ["FlaggedDem", "SinkCounts", "enforce_drainage", "spooled"]
