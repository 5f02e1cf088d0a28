"""The surface of least curvature that meets given heights, improved on one window of one scale.

The scale above has settled all that is wider than a few nodes. A fixed number of Chebyshev steps
settles the rest. They need no sum over the window, so a node's result does not depend on its tile.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..progress import Tick
from .curvature import Curvature, reach
from .equations import NormalEquations

#: Over the number of steps, the root of the least eigenvalue aimed at. Errors above it shrink 70-fold.
SLOWEST = 2.5
#: Nodes in a strip. Its arrays stay in the processor's cache, and threads seldom wait for the interpreter's lock.
STRIP = 1 << 17


@dataclass(frozen=True, eq=False)
class Damping:
    """A spring from each node to `target`. It wins over curvature beyond `weight` ** -1/4 nodes."""

    weight: np.ndarray
    target: np.ndarray


def relax(
    start: np.ndarray,
    curvature: Curvature,
    normal: NormalEquations,
    steps: int,
    tick: Tick,
    damping: Damping | None = None,
) -> np.ndarray:
    """Move `start` toward the least sum of squared curvature, residual and pull. The window's edge stays put."""
    surface, cols = start.reshape(-1), start.shape[1]
    load = np.zeros_like(surface) if damping is None else (damping.weight * (start - damping.target)).reshape(-1)
    load -= normal.load

    # Each node's step is scaled by its row's absolute sum, which keeps all eigenvalues within 1.
    least = (SLOWEST / steps) ** 2
    inertia = normal.stiffness()
    inertia += curvature.stiffness()
    spring = 0 if damping is None else damping.weight.reshape(-1)
    inertia += spring + 1e-6
    inertia *= (1 + least) / 2
    # With this, the force of a change also holds that change itself: one operation less in every step.
    stepping = replace(normal, own=normal.own - inertia + spring)
    scale = np.divide(-1, inertia, out=inertia).reshape(start.shape)
    scale[:, :3] = scale[:, -3:] = 0
    scale = scale.reshape(-1)

    changes = np.zeros((2, len(surface)), np.float32)
    lag, first, last = reach(cols), 3 * cols, len(surface) - 3 * cols
    length, weights = max(STRIP, 8 * lag), _chebyshev(least, steps)
    scratch = np.empty((4, length + 2 * lag), np.float32)
    # One strip takes all its steps before the next begins. Each step lags behind the one that it builds on.
    for front in range(first, last + steps * lag, length):
        tick()
        for step, weight in enumerate(weights):
            begin, end = max(front - step * lag, first), min(front + length - step * lag, last)
            if begin >= end:
                continue
            latest, older = changes[step % 2], changes[1 - step % 2, begin:end]
            if step == 0:
                normal.add_force(surface, begin, load[begin:end], scratch[1])
                load[begin:end] += curvature.force(surface, begin, end, scratch)
                np.multiply(load[begin:end], scale[begin:end], out=older)
                continue
            force = curvature.force(latest, begin, end, scratch)
            stepping.add_force(latest, begin, force, scratch[1])
            force += load[begin:end]
            force *= scale[begin:end]
            force -= older
            force *= weight
            older += force
    return np.asarray(start + changes[steps % 2].reshape(start.shape))


def _chebyshev(least: float, steps: int) -> list[float]:
    """For each step, how far to go from the result before last toward a plain step from the last one."""
    spread, weights = ((1 - least) / (1 + least)) ** 2, [2.0]
    while len(weights) < steps:
        weights.append(1 / (1 - spread * weights[-1] / 4))
    return [1.0, *weights[1:]]
