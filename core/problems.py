"""A flaw in the user's map, at the place to mend it."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One point of "Check Contours". `x` and `y` are NaN for a feature without a place."""

    kind: str
    x: float
    y: float
    feature: int
    message: str
    elev: float | None = None
    suggested: float | None = None
