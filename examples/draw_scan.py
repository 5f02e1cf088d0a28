"""Draws jacksboro_scan.jpg, a made-up scan of a printed map, and its numbers, from the bundled contours.

Run it with a Python that has matplotlib and scipy. benchmarks/scans.py draws its pictures with the same functions.
"""

from __future__ import annotations

import io
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage

HERE = Path(__file__).resolve().parent
#: The part of the example that is drawn, in its CRS: west, north, and metres in a pixel; its size in pixels.
WEST, NORTH, PIXEL, SIZE = 743_000, 4_051_500, 6, (1000, 750)
INTERVAL = 40

#: Pairs of a height and rows of (x, y), in pixels from the top left corner.
Lines = list[tuple[float, np.ndarray]]


@dataclass(frozen=True)
class Style:
    """Lengths are in pixels. `clutter` is what else is drawn; `shadow` is the most light that is lost."""

    ink: str
    paper: tuple[int, int, int]
    width: float
    blur: float
    noise: float
    quality: int
    shadow: float
    clutter: tuple[str, ...] = ()
    grainy: bool = False


MAP = Style("#96592a", (247, 242, 226), 1.1, 0.5, 3, 80, 0.1, ("woods", "grid", "roads", "names"))


def draw(lines: Lines, interval: float, size: tuple[int, int], style: Style, seed: int = 0) -> tuple[bytes, Lines]:
    """A JPEG of `lines`, of which every fifth is heavier and numbered in gaps; and each number with its place."""
    random = np.random.default_rng(seed)
    # At 72 dots an inch, a point is a pixel.
    figure = Figure((size[0] / 72, size[1] / 72), 72)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, size[0]), ylim=(size[1], 0))
    axes.axis("off")
    numbers, high = [], 9 * style.width
    for level, xy in lines:
        xy, heavy = densified(xy), round(level / interval) % 5 == 0
        for middle in _number_places(xy, size, high, [place for _, place in numbers]) if heavy else ():
            gap = slice(middle - round(1.6 * high), middle + round(1.6 * high))
            dx, dy = xy[gap.stop] - xy[gap.start]
            look = {"rotation": (90 - np.degrees(np.arctan2(dy, dx))) % 180 - 90, "style": "italic", "size": high}
            axes.text(*xy[middle], f"{level:g}", ha="center", va="center", color=style.ink, **look)
            numbers.append((level, xy[middle].copy()))
            xy[gap] = np.nan
        axes.plot(*xy.T, color=style.ink, lw=style.width * (1.8 if heavy and not style.grainy else 1), snap=False)
    _clutter(axes, size, style, random)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return _scanned(np.asarray(canvas.buffer_rgba())[..., :3] / 255, style, random), numbers


def densified(xy: np.ndarray) -> np.ndarray:
    along = np.append(0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T)))
    return np.column_stack([np.interp(np.linspace(0, along[-1], int(along[-1]) + 2), along, v) for v in xy.T])


def _number_places(xy: np.ndarray, size: tuple[int, int], high: float, taken: list[np.ndarray]) -> list[int]:
    """Vertices where the line is nearly straight, inside the picture, and far from its other numbers."""
    half, found = round(2.5 * high), []
    for k in range(half, len(xy) - half, 5):
        straight = np.hypot(*(xy[k + half] - xy[k - half])) > 1.92 * half
        inside = (xy[k] > half).all() and (xy[k] < np.array(size) - half).all()
        alone = all(np.hypot(*(xy[k] - other)) > 2 * half for other in taken)
        if straight and inside and alone and all(np.hypot(*(xy[k] - xy[j])) > 45 * high for j in found):
            found.append(k)
    return found


def _clutter(axes, size: tuple[int, int], style: Style, random: np.random.Generator) -> None:
    unit, black = style.width, "#222222" if "woods" in style.clutter else style.ink
    if "grid" in style.clutter:
        for at in np.arange(90, max(size), 200) * unit:
            axes.plot(
                [at, at + size[1] / 80], [0, size[1]], [0, size[0]], [at, at - size[0] / 80], color=black, lw=unit
            )
    if "roads" in style.clutter:
        t = np.linspace(0, 1, 300)
        for colour, width, axis in (("#d8352a", 2.2, 0), ("#2b83c9", 1.4, 1)):
            bends = 0.55 + sum(0.1 / k * np.sin(5 * k * t + random.uniform(0, 7)) for k in (1, 2, 3))
            axes.plot(*((t, bends), (bends, t))[axis] * np.array(size)[:, None], color=colour, lw=width * unit)
    if "names" in style.clutter:
        for name in ("Cross Mountain", "Cove Creek", "Ash Log Gap", "Mine", "Walnut Ridge"):
            axes.text(*random.uniform(0.05, 0.85, 2) * size, name, color=black, size=13 * unit, family="serif")


def _scanned(page: np.ndarray, style: Style, random: np.random.Generator) -> bytes:
    """The page on toned paper, in uneven light, out of focus, with noise, as a JPEG."""
    shape = page.shape[:2]

    def blotches(size: float) -> np.ndarray:
        coarse = random.normal(size=[int(side / size) + 2 for side in shape]).astype(np.float32)
        return np.asarray(Image.fromarray(coarse).resize(shape[::-1], Image.BICUBIC))[..., None]

    if style.grainy:
        page = 1 - (1 - page) * np.clip(0.75 + 0.25 * blotches(1.5) + 0.15 * blotches(40 * style.width), 0.1, 1)
    if "woods" in style.clutter:
        page = page * np.where(blotches(170) + 0.3 * blotches(35) > 0, (0.84, 0.95, 0.76), 1)
    light = blotches(max(shape) / 2)
    page = page * style.paper * (1 - style.shadow * (light - light.min()) / np.ptp(light))
    page = ndimage.gaussian_filter(page, (style.blur, style.blur, 0)) + random.normal(0, style.noise, (*shape, 1))
    file = io.BytesIO()
    Image.fromarray(page.clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=style.quality)
    return file.getvalue()


def jacksboro(west: float = WEST, north: float = NORTH, pixel: float = PIXEL) -> Lines:
    features = json.loads((HERE / "jacksboro_contours.geojson").read_text())["features"]
    pairs = ((feature["properties"]["elev"], np.array(feature["geometry"]["coordinates"])) for feature in features)
    return [(level, (xy - (west, north)) / (pixel, -pixel)) for level, xy in pairs]


def main() -> None:
    jpeg, numbers = draw(jacksboro(), INTERVAL, SIZE, MAP)
    (HERE / "jacksboro_scan.jpg").write_bytes(jpeg)
    crs = "EPSG:26916"
    (HERE / "jacksboro_scan.jpg.aux.xml").write_text(
        f"<PAMDataset>\n  <SRS>{crs}</SRS>\n"
        f"  <GeoTransform>{WEST}, {PIXEL}, 0, {NORTH}, 0, {-PIXEL}</GeoTransform>\n</PAMDataset>\n"
    )
    points = [
        {
            "type": "Feature",
            "properties": {"height": level},
            "geometry": {"type": "Point", "coordinates": [round(WEST + x * PIXEL), round(NORTH - y * PIXEL)]},
        }
        for level, (x, y) in numbers
    ]
    layer = {"type": "FeatureCollection", "crs": {"type": "name", "properties": {"name": crs}}, "features": points}
    text = json.dumps(layer, separators=(",", ":")).replace('{"type":"Feature",', '\n{"type":"Feature",')
    (HERE / "jacksboro_scan_numbers.geojson").write_text(text + "\n")


if __name__ == "__main__":
    main()
