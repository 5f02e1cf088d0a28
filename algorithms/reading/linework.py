"""The lines of INPUT and MORE_INPUTS, with or without heights, and a drawing's texts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ...core.geometry import Contours, concatenated
from ...core.progress import Progress, silent
from ..run import Run
from .drawing import Texts
from .file_layers import read_sheets
from .ground import Ground, ground_of
from .sheets import Sheet


@dataclass(frozen=True, eq=False)
class Linework:
    """`lines` has NaN for a level where there is none, and the ids of the features. Some may have no length.

    They are the parts of each of the `sheets` in turn. So the fields of a sheet's line k are in its
    `features.columns`, at `features.shapes.rows[k]`. Of a drawing, only the contours are there.
    """

    lines: Contours
    texts: Texts
    name: str
    crs: QgsCoordinateReferenceSystem
    ground: Ground
    sheets: tuple[Sheet, ...]

    @property
    def true_crs(self) -> QgsCoordinateReferenceSystem:
        """The CRS to transform other layers to. It is invalid, so that they stay as they are, if `crs` is false."""
        return self.crs if self.ground.metres_per_unit else QgsCoordinateReferenceSystem()


def read_linework(run: Run, progress: Progress = silent) -> Linework:
    """Read INPUT, FIELD, MORE_INPUTS and CAD_LAYERS. Lines need no heights, and a drawing may be flat."""
    sheets = read_sheets(run, progress, any_heights=True)
    lines, first = reduce(concatenated, (sheet.lines for sheet in sheets)), sheets[0].features
    words = tuple(word for sheet in sheets for word in sheet.texts.words)
    texts = Texts(np.concatenate([sheet.texts.xy for sheet in sheets]), words)
    return Linework(
        lines, texts, first.name, first.crs, ground_of(run, first.name, first.crs, lines.bounds), (*sheets,)
    )
