"""From the user's layers to plain arrays. Much of it needs scipy, so import it when a run starts.

A run reads its `contours`, chooses a `grid` and its `coverage`, and makes the `contour_map`, with any other `layers`.
"""
