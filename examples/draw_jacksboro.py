"""Draws jacksboro_contours.geojson from the USGS DEM that matplotlib ships. Run it with the Python that has GDAL."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
from matplotlib import cbook
from osgeo import gdal, ogr, osr

#: NAD83 / UTM zone 16N, and a sheet of 12 by 9 km in it: west, south, east, north.
EPSG = 26916
BOUNDS = (740_000, 4_044_000, 752_000, 4_053_000)
#: In metres: the contour interval, the cells that the lines are drawn from, and how far a simplified line may stray.
INTERVAL, CELL, TOLERANCE = 40, 15, 2


def jacksboro() -> gdal.Dataset:
    sample = np.load(cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))
    rows, cols = sample["elevation"].shape
    dem = gdal.GetDriverByName("MEM").Create("", cols, rows, 1, gdal.GDT_Float32)
    # The sample's "ymin" is its first row's edge, in the north.
    dem.SetGeoTransform([float(v) for v in (sample["xmin"], sample["dx"], 0, sample["ymin"], 0, -sample["dy"])])
    degrees = osr.SpatialReference()
    degrees.ImportFromEPSG(4269)
    dem.SetProjection(degrees.ExportToWkt())
    dem.GetRasterBand(1).WriteArray(sample["elevation"])
    return gdal.Warp(
        "", dem, format="MEM", dstSRS=f"EPSG:{EPSG}", outputBounds=BOUNDS, xRes=CELL, yRes=CELL, resampleAlg="cubic"
    )


def main() -> None:
    dem, store = jacksboro(), ogr.GetDriverByName("Memory").CreateDataSource("")
    layer = store.CreateLayer("contours")
    layer.CreateField(ogr.FieldDefn("elev", ogr.OFTReal))
    gdal.ContourGenerateEx(dem.GetRasterBand(1), layer, [f"LEVEL_INTERVAL={INTERVAL}", "ELEV_FIELD=0"])
    features = []
    for feature in layer:
        line = feature.GetGeometryRef().SimplifyPreserveTopology(TOLERANCE)
        if line.Length() >= 8 * CELL:
            xy = np.round(line.GetPoints())[:, :2].astype(int).tolist()
            geometry = {"type": "LineString", "coordinates": xy}
            features.append({"type": "Feature", "properties": {"elev": int(feature["elev"])}, "geometry": geometry})
    crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{EPSG}"}}
    text = json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}, separators=(",", ":"))
    Path(__file__).with_name("jacksboro_contours.geojson").write_text(
        text.replace('{"type":"Feature",', '\n{"type":"Feature",') + "\n"
    )


if __name__ == "__main__":
    main()
