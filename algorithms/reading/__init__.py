"""From the user's layers to plain arrays. Much of it needs scipy, so import it when a run starts.

A run reads its `contours`, chooses a `grid` and its `coverage`, and makes the `contour_map`, with any other `layers`.

`linework.read_linework` gives the lines of INPUT and MORE_INPUTS whether or not they have heights, and a drawing's
texts. Both it and `contours.read_contours` start from the `sheets`: a plain layer, a `drawing`, or a file's layers.
"""
