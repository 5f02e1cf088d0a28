"""Walls and scarps: ground that is steeper than the nodes can follow, beside ground that is not.

A smooth surface through a step overshoots on both sides of it (Gibbs's phenomenon), and so does a cubic enlargement. A
wall of 60 intervals would leave ripples of several in the plain around it. So wherever two or more contours cut one
edge, the surface is fitted robustly, as by one round of iteratively reweighted least squares:

1. `Cliffs.enlarged` starts each node from those coarser nodes that lie on its own side of the cliff.
2. `Cliffs.bending` lets the surface break where that start does.
3. `Cliffs.straightness` drops the contours on an edge along which the ground is far from straight.

On any other ground, all three change nothing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..pyramid.window import Window, summed
from .equations import Equations

#: Nodes from a cliff to which a cubic enlargement carries it.
RINGING_REACH = 4
#: Intervals by which a coarser node may lie outside a node's band, and still count half as on its side of the cliff.
SAME_SIDE = 1.0
#: Intervals by which the cubic enlargement may differ from the robust one, and still count half.
HARMLESS_RINGING = 0.15
#: The second difference, in intervals, at which a node's curvature counts half.
BREAK = 1.0
#: The RMS residual of an edge's contours, in intervals, at which they count half.
CROOKED_EDGE = 0.3


@dataclass(frozen=True, eq=False)
class Cliffs:
    """The steep edges of one window, and the nodes around them."""

    window: Window
    #: The contours' equations, and for each the number of its edge, and how many contours cut that.
    equations: Equations
    edges: np.ndarray
    lines_on_edge: np.ndarray
    #: The flat indices of the nodes within `RINGING_REACH` of an edge that several cut, and their bands' limits.
    nodes: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(
        cls, equations: Equations, edges: np.ndarray, band: tuple[np.ndarray, np.ndarray], play: np.ndarray
    ) -> Cliffs:
        """`band` has the limits of each node's band, which the ground may pass by `play`."""
        window = equations.window
        lines_on_edge = summed(edges, np.ones(len(edges), np.float32), 2 * window.size).take(edges)
        # A line that turns back within one edge is a gully or a spur, and no cliff.
        low, high = band
        near, far = equations.nodes[:, lines_on_edge > 1]
        steep = np.maximum(low.take(near) - high.take(far), low.take(far) - high.take(near)) > 0
        around = np.zeros(window.shape, bool)
        around.flat[near[steep]] = around.flat[far[steep]] = True
        for along in (around, around.T) * RINGING_REACH if steep.any() else ():
            along[1:] |= along[:-1]
            along[:-1] |= along[1:]
        around[[0, -1]] = around[:, [0, -1]] = False
        nodes = np.flatnonzero(around)
        play = play.take(nodes)
        return cls(window, equations, edges, lines_on_edge, nodes, low.take(nodes) - play, high.take(nodes) + play)

    def enlarged(self, coarser: Window, heights: np.ndarray) -> np.ndarray:
        """The `heights` on the window `coarser`, at the nodes of this one.

        Beside a cliff each node takes the mean of the coarser nodes around it whose heights lie near its own band.
        """
        result = coarser.refine(heights, self.window)
        row, col = np.divmod(self.nodes, self.window.cols)
        row, col = row + (self.window.row - 2 * coarser.row), col + (self.window.col - 2 * coarser.col)
        rows, cols = (np.clip([k // 2, (k + 1) // 2], 0, count - 1) for k, count in zip((row, col), coarser.shape))
        around = heights[rows[:, None], cols].reshape(4, -1)
        within_band = np.clip(around, self.low, self.high)
        weights = _fading(around - within_band, SAME_SIDE)
        robust = np.clip((weights * around).sum(axis=0) / weights.sum(axis=0), self.low, self.high)
        ringing = result.take(self.nodes) - robust
        result.flat[self.nodes] = robust + ringing * _fading(ringing, HARMLESS_RINGING)
        return result

    def bending(self, start: np.ndarray) -> np.ndarray:
        """For each node, from 1 if its curvature counts to 0 if the surface `start` breaks there."""
        cols, nodes = self.window.cols, self.nodes
        bends = [start.take(nodes - shift) + start.take(nodes + shift) for shift in (1, cols - 1, cols, cols + 1)]
        result = np.ones(self.window.shape, np.float32)
        result.flat[nodes] = _fading(np.abs(bends - 2 * start.take(nodes)).max(axis=0), BREAK)
        return result

    def straightness(self, start: np.ndarray) -> np.ndarray:
        """For each equation, from 1 if the contours on its edge fit the straight line of `start`, to 0."""
        crowded = np.flatnonzero(self.lines_on_edge > 1)
        equations, (_, edge) = self.equations, np.unique(self.edges[crowded], return_inverse=True)
        on_edge = (equations.shares[:, crowded] * start.take(equations.nodes[:, crowded])).sum(axis=0)
        squares = np.bincount(edge, np.square(on_edge - equations.heights[crowded]))[edge]
        result = np.ones(len(self.edges), np.float32)
        result[crowded] = _fading(np.sqrt(squares / self.lines_on_edge[crowded]), CROOKED_EDGE)
        return result


def _fading(values: np.ndarray, half: float) -> np.ndarray:
    """1 for `values` well under `half` in size, and nearly 0 for those well over it."""
    return np.asarray(1 / (1 + np.square(np.square(values / half))))
