"""The default method's state on one window of one scale, and its five steps in order.

`Smoothed.refined` takes steps 1 to 4 on a scale above the cells, and `Smoothed.on_cells` takes steps 4 and 5. They are
called by `surface.tiles` for the overview of the whole map, and then by `pyramid.tiles.descend` for each tile.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..constraints.constraints import Constraints
from ..progress import Tick
from ..pyramid.bands import Bands, bands_on
from ..pyramid.cell_contours import CellContours
from ..pyramid.window import Window
from .constrained import meet_constraints
from .fields import Inherited, Neighbourhood, NodeFields
from .first_guess import GuessFields, first_guess
from .fitting import Fit, meet_contours, meet_contours_on_cells
from .network import UNet
from .relief import predict_relief
from .targets import Targets, blend_weight, blended, patches_of, regional_spacing, targets_of
from .tolerance import cell_tolerance, clip_to_band, with_seams
from .uncertainty import error_bound, halvings_to_spots, with_dips_at_contours
from .view import ContourView


@dataclass(frozen=True, eq=False)
class ScaleFields(NodeFields):
    """All that one scale hands down to the next finer one, on the nodes of its window."""

    #: From steps 1 and 2. None once no finer scale will take those steps.
    guess: GuessFields | None
    #: From step 3, on this scale or a coarser one.
    targets: Targets
    #: From step 4.
    fit: Fit
    #: For the choice of the scale that sets the targets: see `targets.regional_spacing`.
    regional_spacing: Inherited
    #: For the uncertainty: see `uncertainty.halvings_to_spots`. None without it, and on a map of contours alone.
    spot_halvings: Inherited


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The default method as a `pyramid.Stage`."""

    network: UNet
    #: The other layers on or near the window. None on a map of contours alone.
    constraints: Constraints | None
    #: The window, and the band of each of its nodes.
    bands: Bands
    fields: ScaleFields

    @classmethod
    def at_apex(
        cls, contours: CellContours, constraints: Constraints | None, window: Window, network: UNet, uncertainty: bool
    ) -> Smoothed:
        """The start, on a `window` on which the map is a few nodes wide. With `uncertainty`, that is worked out too."""
        bands, _ = bands_on(contours, window, None)
        guess = GuessFields.at_apex(contours, bands)
        targets = Targets.at_apex(guess.plate, guess.log_spacing, uncertainty)
        return cls(network, constraints, bands, ScaleFields(guess, targets, Fit.at_apex(guess.plate), None, None))

    def part(self, contours: CellContours, window: Window) -> Smoothed:
        fields = self.fields.mapped(lambda field: self.bands.window.crop(field, window))
        return Smoothed(self.network, self._constraints_near(window), self.bands.part(contours, window), fields)

    def refined(self, contours: CellContours, window: Window, tick: Tick) -> Smoothed:
        view, coarser = ContourView.below(self.bands, contours, window), self.fields
        constraints = self._constraints_near(window)

        # Steps 1 to 3, where this scale suits the contours' spacing. Elsewhere the coarser scale's targets stand.
        inherited = coarser.targets.enlarged(view)
        around = Neighbourhood(window, inherited.log_spacing)
        regional = regional_spacing(view, around, coarser.regional_spacing)
        targets, guess = self._predict_targets(view, inherited, blend_weight(around, regional), tick)

        # Step 4.
        fit, targets = meet_contours(view, targets, constraints, coarser.fit, tick)

        # How far step 5 may let the cells leave their bands.
        tolerance = with_seams(view, targets.tolerance)
        if window.scale == 1:
            tolerance = cell_tolerance(view, tolerance, targets.log_spacing, fit.surface)
        targets = replace(targets, tolerance=tolerance)

        if targets.error is not None:
            taper = with_dips_at_contours(view, targets.error.taper, targets.log_spacing)
            targets = replace(targets, error=replace(targets.error, taper=taper))
        halvings = self._spot_halvings(view, constraints, targets.log_spacing)
        return Smoothed(self.network, constraints, view.bands, ScaleFields(guess, targets, fit, regional, halvings))

    def on_cells(self, contours: CellContours, window: Window, tick: Tick) -> np.ndarray:
        view, targets, fit = ContourView.below(self.bands, contours, window), self.fields.targets, self.fields.fit
        constraints = self._constraints_near(window)
        log_spacing = view.enlarged(targets.log_spacing) + 1

        # Step 4.
        curvature = targets.curvature.mapped(view.enlarged)
        fitted, cell_constraints = meet_contours_on_cells(view, curvature, log_spacing, constraints, fit, tick)

        # Step 5.
        islands = None if cell_constraints is None else cell_constraints.islands()
        surface = clip_to_band(view, fitted, view.coarser.refine(targets.tolerance, window, order=1), islands)
        if cell_constraints is not None:
            surface = meet_constraints(cell_constraints, surface, fitted)

        if targets.error is None:
            return surface
        halvings = self._spot_halvings(view, constraints, log_spacing)
        return np.stack([surface, error_bound(view, targets.error, log_spacing, halvings)])

    def _predict_targets(
        self, view: ContourView, inherited: Targets, weight: np.ndarray, tick: Tick
    ) -> tuple[Targets, GuessFields | None]:
        """Steps 1 to 3, wherever this scale has any blend `weight`.

        The results are the `inherited` targets, moved toward this scale's own, and the first guess to hand down.
        """
        # If no guess was handed down, the coarser scale had no weight anywhere. The spacing in nodes only grows, so
        # this one has none either.
        if self.fields.guess is None:
            return inherited, None
        patches = list(patches_of(view.window, weight))
        own_targets, handed_down = [], None
        for patch in patches:
            whole = patch.window == view.window
            local = view if whole else ContourView.below(self.bands, view.contours.within(patch.window), patch.window)
            # Steps 1 and 2, `median_blend` and `thin_plate`.
            guess = first_guess(local, self.fields.guess, tick)
            # Step 3.
            relief = predict_relief(local, guess, self.network)
            own_targets.append(targets_of(local, guess, relief))
            if view.window.scale > 1:
                handed_down = guess.fields
        return blended(view.window, inherited, patches, own_targets), handed_down

    def _spot_halvings(self, view: ContourView, constraints: Constraints | None, log_spacing: np.ndarray) -> Inherited:
        if constraints is None or self.fields.targets.error is None:
            return None
        return halvings_to_spots(view, constraints.spots, log_spacing, self.fields.spot_halvings)

    def _constraints_near(self, window: Window) -> Constraints | None:
        return None if self.constraints is None else self.constraints.within(window.grown(2).box)
