"""What can be wrong with the input: an error stops the run, and a problem is reported at its place on the map."""

from __future__ import annotations

from dataclasses import dataclass


class InputError(ValueError):
    """The input cannot be used. The message names the cause, the feature and the cure.

    It is the one error that is the input's fault. Any other exception is a bug, and is not caught.
    """


@dataclass(frozen=True)
class Problem:
    """A flaw in the user's map: one point of "Check Contours" and of the output PROBLEMS."""

    #: Such as "gap" or "wrong_height". The kinds are released names.
    kind: str
    #: Where to mend it, in the map's coordinates. NaN for a feature without a place.
    x: float
    y: float
    #: The id of the input feature, if it is known.
    feature: int | None
    #: What is wrong, and what to do about it.
    message: str
    #: The feature's height, and the height that it probably should have.
    elev: float | None = None
    suggested: float | None = None
