"""Heights for contours that have none, from a few numbers. Start at `assign_heights`.

The map is treated as a Markov random field on a tree, and solved exactly by belief propagation (Pearl 1988). The tree
is grown as in Borůvka's algorithm (1926). The model itself, with its odds, is our own.

Each piece of a line has two unknowns: its *level*, counted in intervals, and its *sign*, which is 1 if the ground rises
on its left and -1 if on its right. Neighbours tell how their levels differ, and the numbers tell what they are.

1. Leave out the lines that are no contours, such as roads and the frame (`pieces.non_contour_lines`).
2. Mend the rest into pieces, and find which face each other and which go on across a gap (`pieces.pieces_of`).
3. Give each label and spot height to its piece (`evidence.place_numbers`).
4. Let each pair of neighbours vote on how their levels and signs differ (`votes.votes_of`).
5. Pool the votes into a spanning tree of the pieces (`spanning_tree.spanning_tree_of`).
6. Choose the interval and the error rates that make the numbers likeliest (`model_selection.select_model`).
7. Find the chance of each level for each piece, and the likeliest levels (`assigning._infer_levels`).
8. Tell the deduced heights from the guessed ones, and ask about those (`assigning._assigned`).

Limits: the interval must be the same all over the map, and spot heights alone do not give it. One number does not tell
which way is up. A missing line beyond the last number cannot be noticed. A supplementary contour gets a neighbour's
height, and one that runs right across the map counts as an ordinary line. Ticks on depression contours are not read.
"""

from .assigning import assign_heights
from .evidence import HeightEvidence, HeightNumbers
from .result import AssignedHeights, Provenance

__all__ = ["AssignedHeights", "HeightEvidence", "HeightNumbers", "Provenance", "assign_heights"]
