"""Draws a DEM as tinted, shaded relief. Usage: relief_picture.py DEM PICTURE"""

from __future__ import annotations

import sys

import numpy as np
from matplotlib import colors, image
from osgeo import gdal

#: Pixels along the picture's longer side, at most.
SIDE = 1600
#: The relief is shaded as if its mean slope were this, whatever its units.
SHADED_SLOPE = 0.35
TINTS = colors.LinearSegmentedColormap.from_list("tints", ["#7fb285", "#ece8b4", "#d3a878", "#faf6f2"])


def draw(dem: str, picture: str) -> None:
    dataset = gdal.Open(dem)
    band, size = dataset.GetRasterBand(1), np.array([dataset.RasterXSize, dataset.RasterYSize])
    cols, rows = np.maximum(size * min(SIDE / size.max(), 1), 2).astype(int).tolist()
    values = band.ReadAsArray(buf_xsize=cols, buf_ysize=rows, resample_alg=gdal.GRIORA_Average)
    heights = np.where(values == band.GetNoDataValue(), np.nan, values)

    south, east = np.nan_to_num(np.gradient(heights))
    scale = SHADED_SLOPE / (np.hypot(south, east)[~np.isnan(heights)].mean() or 1)
    # The sun stands in the north-west, 45 degrees high.
    light = (np.sqrt(0.5) + 0.5 * scale * (south + east)) / np.sqrt(1 + scale**2 * (south**2 + east**2))
    pixels = TINTS(colors.Normalize()(np.ma.masked_invalid(heights)))
    pixels[..., :3] *= np.clip(0.2 + 0.9 * light, 0, 1)[..., None]
    image.imsave(picture, pixels)


if __name__ == "__main__":
    draw(*sys.argv[1:])
