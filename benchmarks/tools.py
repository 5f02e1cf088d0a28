"""This plugin and its peers, each with its default settings, from `contours.gpkg` in a folder to a raster there."""

from __future__ import annotations

import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from cases import CELL, EPSG, Case

OURS = ("Smoothed median", "Median as published")
BURN = "gdal_rasterize -q -a elev -te $W $S $E $N -tr $CELL $CELL -ot Float32 -init -99999 -a_nodata -99999 contours.gpkg burnt.tif"  # noqa: E501
GRASS = (
    "grass --tmp-location EPSG:$EPSG --exec bash -ec 'g.region w=$W s=$S e=$E n=$N res=$CELL; {}; "
    "r.out.gdal -fc input=dem output=dem.tif type=Float32'"
)
GMT = (
    "gmt blockmean vertices.txt -R$X0/$X1/$Y0/$Y1 -I$CELL | "
    "gmt surface -R$X0/$X1/$Y0/$Y1 -I$CELL -T{} -Gdem.tif=gd:GTiff"
)
#: Each outside peer's program and its command. W, S, E, N are the grid's edges; X0, X1, Y0, Y1 its outer centres.
COMMANDS = {
    "GRASS r.surf.contour": (
        "grass",
        f"{BURN}; " + GRASS.format("r.in.gdal -o burnt.tif output=lines; r.surf.contour lines output=dem"),
    ),
    "GRASS v.surf.rst": (
        "grass",
        GRASS.format("v.in.ogr -o contours.gpkg output=lines; v.surf.rst lines zcolumn=elev elevation=dem nprocs=2"),
    ),
    "GDAL fillnodata": ("gdal_fillnodata.py", f"{BURN}; gdal_fillnodata.py -q -md 1000 burnt.tif dem.tif"),
    "GMT surface T0": ("gmt", GMT.format(0)),
    "GMT surface T0.25": ("gmt", GMT.format(0.25)),
    "SAGA B-spline": (
        "saga_cmd",
        "saga_cmd -f=s grid_spline 4 -SHAPES contours.gpkg -FIELD elev -TARGET_OUT_GRID dem.tif "
        "-TARGET_USER_SIZE $CELL -TARGET_USER_XMIN $X0 -TARGET_USER_XMAX $X1 "
        "-TARGET_USER_YMIN $Y0 -TARGET_USER_YMAX $Y1",
    ),
}
PEERS = (*COMMANDS, "QGIS TIN")


def installed(tool: str) -> bool:
    return tool not in COMMANDS or shutil.which(COMMANDS[tool][0]) is not None


@functools.cache
def start_qgis() -> tuple[object, object]:
    """Start QGIS without a screen and load the plugin. The result keeps both alive."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from qgis.core import QgsApplication

    application = QgsApplication([], False)
    application.initQgis()
    sys.path.append(str(Path(QgsApplication.pkgDataPath(), "python", "plugins")))
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = sys.modules["median_terrain"].classFactory(None)
    plugin.initProcessing()
    return application, plugin


def process(algorithm: str, **parameters: object) -> dict:
    """The results of one of the plugin's algorithms, by its id without the provider. Paths may be `Path`s."""
    start_qgis()
    import processing
    from qgis.core import QgsProcessingFeedback

    values = {name: str(value) if isinstance(value, Path) else value for name, value in parameters.items()}
    return processing.run(f"medianterrain:{algorithm}", values, feedback=QgsProcessingFeedback(False))


def run(tool: str, case: Case, folder: Path, **more: object) -> Path:
    """The raster that `tool` makes of the contours saved in `folder`. `more` are further parameters of ours."""
    grid, contours, output = case.grid, folder / "contours.gpkg", folder / "dem.tif"
    output.unlink(missing_ok=True)
    if tool in COMMANDS:
        program, command = COMMANDS[tool]
        if program == "gmt":
            lines = case.contours()
            np.savetxt(folder / "vertices.txt", np.column_stack([lines.xy, lines.levels[lines.owners]]), "%.3f")
        edges = np.array([grid.west, grid.east, grid.south, grid.north])
        values = [*edges, *(edges + np.array([1, -1, 1, -1]) * CELL / 2), CELL, EPSG]
        names = dict(zip(["W", "E", "S", "N", "X0", "X1", "Y0", "Y1", "CELL", "EPSG"], map(str, values)))
        subprocess.run(["bash", "-ec", command], cwd=folder, env=os.environ | names, check=True, capture_output=True)
        return output

    start_qgis()
    import processing
    from qgis.core import QgsProcessingFeedback

    if tool in OURS:
        algorithm = "medianterrain:medianelevationinterpolation"
        parameters = {"INPUT": str(contours), "FIELD": "elev", "CELL_SIZE": CELL, "METHOD": OURS.index(tool)}
    else:
        algorithm, output = "qgis:tininterpolation", folder / "dem.asc"
        # With the exact cell size, the TIN adds a row and a column.
        parameters = {"INTERPOLATION_DATA": f"{contours}::~::0::~::1::~::0", "METHOD": 0, "PIXEL_SIZE": CELL * 1.000001}
    parameters |= {"EXTENT": f"{grid.west},{grid.east},{grid.south},{grid.north} [EPSG:{EPSG}]", "OUTPUT": str(output)}
    processing.run(algorithm, parameters | more, feedback=QgsProcessingFeedback(False))
    return output
