"""Skip-contour validation: how accurate a surface is, judged from its contours alone.

Levels are withheld, the surface is rebuilt from the rest, and what it gives at those levels is compared with the
contours that it never saw. The test is from G. Barman and B. S. Daya Sagar, "Generation of High Spatial Resolution
Terrestrial Surface from Low Spatial Resolution Elevation Contour Maps via Hierarchical Computation of Median Elevation
Regions". So are RMSE, MAPE, the surface RMSE, the Jaccard index and the Hausdorff distances. The band Jaccard index,
the 95th percentile of the distance and the count of vanished hills and pits are our own.

As in cross-validation, the levels that are withheld together are called a fold. The caller prepares two things:

- `plan_folds` deals the levels into folds, so that no two of a fold share a band.
- `Truth.of` holds what all the contours give: the lines to score against, the surface and the TERs.

`validate` then takes each fold through these steps:

1. Rebuild the surface without the fold's levels (`comparison._rebuild_without`).
2. Compare the true and the rebuilt ground cell by cell (`areas.measure_overlap`).
3. Find the hills and pits that only one of the two has (`areas.find_hills_and_pits`).
4. Trace the rebuilt surface at the withheld levels (`comparison._trace_levels`).
5. Score each level: the height error along its true contour, and the distances between that and the rebuilt one
   (`comparison._score_level`, with `hausdorff`).

`scores` defines each measure, for one level and for all together.

The error is measured at twice the map's interval and midway between the contours that are left, where it is largest.
So the surface from all the contours is normally better. The contours are taken as true: the survey's own error is not
included.
"""

from .comparison import MAX_CELLS, validate
from .scores import NullReason, Score, Validation
from .withholding import Skip, Truth, plan_folds

__all__ = ["MAX_CELLS", "NullReason", "Score", "Skip", "Truth", "Validation", "plan_folds", "validate"]
