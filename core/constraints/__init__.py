"""Spot heights, streams, lakes and breaklines, turned into constraints: points and lines whose heights are known.

The height of a stream or a lake may depend on contours far away, so it cannot be found tile by tile. It is found here,
once, on the vectors of the whole map. Each tile then carries its own part of the `Constraints`, which the default
method adds to its equations. The rules are our own. `stream_profiles` names the hydrology that they borrow.

`steps.constrain` takes these steps:

1. Let the spot heights decide what the contours leave open, such as whether a ring holds a summit or a crater:
   `spot_topology.with_interval_from`, `with_high_sides_from`, `crater_rings` and `with_craters`.
2. If there is water, interpolate a coarse draft of the surface from the contours alone: `steps._draft_surface`.
3. Find the levels that each lake's shore allows, and choose one: `lakes.lakes_of`, `spots.level_lakes`.
4. Reject the spot heights that contradict the contours or each other: `spots.screen_spots`.
5. Join the streams into a network, find which way they flow, and give them heights that never rise downstream:
   `stream_network.network_of`, `stream_flow.with_flow_directions` and `stream_profiles.profiles_of`.
6. Check the lakes and the breaklines against the contours: `lakes.lake_conflicts`, `breaklines.breaklines_of`.
7. Gather the constraints, and widen the map's bands and limits to hold them: `steps._constraints_of`,
   `spots.widened_bands` and `steps._with_room_for`.

Where two inputs contradict each other, one is followed and a `Problem` reports the place:

| Conflict                                                   | What is followed | `Problem.kind`     |
|------------------------------------------------------------|------------------|--------------------|
| A spot height against its band, a lake, a stream or a spot | The other one    | spot_conflict      |
| A stream that would climb, to a contour or to a lake       | The contours     | stream_uphill      |
| A lake against a contour                                   | The lake         | lake_conflict      |
| Two lakes that overlap                                     | The lower one    | lake_conflict      |
| A breakline against its band                               | The breakline    | breakline_conflict |
| A breakline against a lake or a stream                     | The water        | breakline_conflict |

Heights are those of the upright map (see `ContourMap.upright`): depths are negated, so water always runs toward lower
numbers. Tolerances are in contour intervals and in mean contour spacings, so nothing depends on the map's units.
Whatever lies outside `ContourMap.reach` is "out of reach", and is ignored.
"""

from .constrained_map import ConstrainedMap
from .layers import Layers, Lines3D, Polygons

__all__ = ["ConstrainedMap", "Layers", "Lines3D", "Polygons"]
