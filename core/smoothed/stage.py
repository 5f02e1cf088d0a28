"""The default method, on one window of one scale.

1. Two plain surfaces: the median blend and a thin plate (see `first_guess`).
2. From them, a target height for each node, by a network that has learned from real terrain (see `relief`).
3. The surface that stays near the target and meets the contours (see `solving`).

Scales that are fine against the contours' spacing take the last step only (see `aims`).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..constraints.constraints import Constraints
from ..progress import Tick
from ..pyramid.bands import Bands
from ..pyramid.cell_contours import CellContours
from ..pyramid.window import Window
from .aims import AIMS, BOUNDS, aims_of, parts_of, say_of
from .bound import bound_of, note_nearness
from .first_guess import first_guess
from .neighbourhood import Neighbourhood
from .network import Network
from .relief import relief_of
from .scale import Scale, apex
from .solving import solved, solved_on_cells

Fields = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The surface on one window, and the fields that the next scale's first `guesses` and its solve build on.

    If it is `bounded`, the finest scale's surface has a second layer: the bound on its error.
    """

    bands: Bands
    constraints: Constraints | None
    guesses: Fields
    fields: Fields
    network: Network
    bounded: bool
    surface: np.ndarray

    @classmethod
    def at_apex(
        cls, contours: CellContours, constraints: Constraints | None, window: Window, network: Network, bounded: bool
    ) -> Smoothed:
        bands, guesses = apex(contours, window)
        fields = dict.fromkeys(("target", "pull", "surface"), guesses["plate"]) | {
            "log_spacing": guesses["log_spacing"]
        }
        return cls(bands, constraints, guesses, fields, network, bounded, guesses["plate"])

    def part(self, contours: CellContours, window: Window) -> Smoothed:
        def cropped(fields: Fields) -> Fields:
            return {name: self.bands.window.crop(field, window) for name, field in fields.items()}

        bands, guesses, fields = self.bands.part(contours, window), cropped(self.guesses), cropped(self.fields)
        return Smoothed(bands, self._near(window), guesses, fields, self.network, self.bounded, self.surface[:0])

    def refined(self, contours: CellContours, window: Window, tick: Tick) -> Smoothed:
        scale, constraints = Scale.below(self.bands, self.guesses, contours, window), self._near(window)
        around = Neighbourhood(window, self.bands.window, self.fields)
        if window.scale == 0:
            surface = solved_on_cells(scale, around, constraints, tick)
            surface = np.stack([surface, bound_of(scale, around, constraints)]) if self.bounded else surface
        else:
            self._aim(scale, around, tick)
            if self.bounded:
                note_nearness(scale, around, constraints)
            surface = solved(scale, around, constraints, tick)
        return Smoothed(
            scale.bands, constraints, scale.around.fields, around.fields, self.network, self.bounded, surface
        )

    def _aim(self, scale: Scale, around: Neighbourhood, tick: Tick) -> None:
        """Enlarge the coarser scale's aims, and move them toward this one's as far as it has a say."""
        window, names = scale.window, AIMS + BOUNDS * self.bounded
        parts = parts_of(say_of(around), window)
        around.fields |= {name: around.log_spacing if name == "log_spacing" else around.above(name) for name in names}
        for part, say in parts:
            local = (
                scale if part == window else Scale.below(self.bands, self.guesses, scale.contours.within(part), part)
            )
            guess = first_guess(local, tick)
            aims = aims_of(local, guess, relief_of(local, guess, self.network))
            for name in names:
                field = window.crop(around.fields[name], part)
                field += say * (aims[name] - field)

    def _near(self, window: Window) -> Constraints | None:
        return None if self.constraints is None else self.constraints.within(window.grown(2).box)
