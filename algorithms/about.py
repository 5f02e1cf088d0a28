"""Translation, and the plugin's version, icons and credit. Nearly every module imports `tr` from here."""

from __future__ import annotations

import configparser
from pathlib import Path

from qgis.PyQt.QtCore import QCoreApplication

#: The plugin's folder.
ROOT = Path(__file__).parent.parent
#: Words that find every one of the algorithms in the Toolbox's search.
TAGS = "dem,dtm,contour,isoline,elevation,terrain,topo to raster,bathymetry"


def tr(text: str) -> str:
    """`text` in the user's language. Translate first, then `format`."""
    return str(QCoreApplication.translate("MedianTerrain", text))


def version() -> str:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def icon_path(name: str) -> str:
    return str(ROOT / "icons" / f"{name}.svg")


def credit() -> str:
    """The last paragraph of an algorithm's help."""
    return tr(
        "The method is from G. Barman and B. S. Daya Sagar, “Generation of High Spatial Resolution Terrestrial "
        "Surface from Low Spatial Resolution Elevation Contour Maps via Hierarchical Computation of Median "
        "Elevation Regions”. The median set is J. Serra's."
    )
