"""The published method: a surface by the hierarchical computation of Median Elevation Regions.

It is by G. Barman and B. S. Daya Sagar, "Generation of High Spatial Resolution Terrestrial Surface from Low Spatial
Resolution Elevation Contour Maps via Hierarchical Computation of Median Elevation Regions". The median set is
J. Serra's. The steps, with the paper's equations:

1. The Threshold Elevation Region (TER) of a level is all ground at or above it: `ter.threshold_decomposition` (8).
2. A connected part of a TER holds one part of the next TER, several, or none: `parts.parts_of`.
3. One that holds none is a summit. Its ultimate erosion stands in for the next TER: `mer.summit_region` (16).
4. The median set of two successive TERs is their Median Elevation Region (MER), and has the mean of their levels:
   `mer.median_elevation_region` (14, 15). Its border is the contour between them: `mer.intermediate_contour` (17).
5. That is repeated on both halves of the band, until every cell has a height: `mer.median_hierarchy` (Algorithm 1).

`ter` and `mer` follow the paper literally, on whole images. They are public, and serve as the definition. The plugin
works from lines and in tiles: it runs `stepped.ter_ranks` for step 1, `summits.summit_tops` for step 3, and
`published.halve_bands` for steps 4 and 5.
"""

from .parts import intermediate_levels, parts_of, stepped_surface
from .stepped import ter_ranks

__all__ = ["intermediate_levels", "parts_of", "stepped_surface", "ter_ranks"]
