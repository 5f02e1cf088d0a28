"""Time and peak memory of the whole qgis_process at several sizes, and the gain from a second core. For Linux.

    /usr/bin/python3 benchmarks/size.py [--dem DEM] [--millions 1 10 100] [--keep FOLDER]

The terrain is mirrored again and again to reach each size, so all sizes have the same kind of ground and the same
contour spacing in cells.
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr, osr

ROOT = Path(__file__).resolve().parent.parent
#: Cells from one contour to the next. It gives about one vertex to ten cells.
SPACING = 12.5
#: Metres along a cell.
CELL = 5
METHODS = ("Smoothed median", "Median as published")


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    gib: float


def synthetic(side: int = 1000) -> np.ndarray:
    """Seeded, rough hills, about a third of the side across."""
    waves = np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side)) * side
    noise = np.fft.rfft2(np.random.default_rng(0).normal(size=(side, side)))
    hills = np.fft.irfft2(noise * (waves**2 + 9) ** -1.2)
    return 1000 + 200 * hills / hills.std()


def terrain(dem: Path | None) -> np.ndarray:
    if dem is None:
        return synthetic()
    dataset = gdal.Open(str(dem))
    if dataset is None or not dataset.GetRasterBand(1).GetMaskBand().ReadAsArray().all():
        sys.exit(f"{dem} is not a DEM with a height in every cell.")
    return dataset.GetRasterBand(1).ReadAsArray().astype(float)


def draw_contours(path: Path, dem: Path | None, side: int) -> None:
    heights = terrain(dem)
    interval = SPACING * np.hypot(*np.gradient(heights)).mean()
    rows, cols = (np.pad(np.arange(length), (0, side), "reflect")[:side] for length in heights.shape)
    raster = gdal.GetDriverByName("MEM").Create("", side, side, 1, gdal.GDT_Float32)
    raster.SetGeoTransform([0, CELL, 0, side * CELL, 0, -CELL])
    raster.GetRasterBand(1).WriteArray(heights.astype(np.float32)[np.ix_(rows, cols)])
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(32633)
    draft = path.with_name("draft.gpkg")
    file = ogr.GetDriverByName("GPKG").CreateDataSource(str(draft))
    layer = file.CreateLayer("contours", crs, ogr.wkbLineString)
    layer.CreateField(ogr.FieldDefn("elev", ogr.OFTReal))
    layer.StartTransaction()
    gdal.ContourGenerate(raster.GetRasterBand(1), interval, 0, [], 0, 0, layer, -1, 0)
    layer.CommitTransaction()
    del layer, file
    draft.rename(path)


def qgis_command(folder: Path) -> list[str]:
    """qgis_process with this checkout enabled in a profile under `folder`, so that enabling it is not timed."""
    program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
    if program is None:
        sys.exit("qgis_process is not installed. scripts/demo installs it.")
    (folder / "median_terrain").symlink_to(ROOT)
    homes = ("QGIS_PLUGINPATH", "QGIS_CUSTOM_CONFIG_PATH", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_RUNTIME_DIR")
    command = ["env", "QT_QPA_PLATFORM=offscreen", f"PATH=/usr/bin:{os.environ['PATH']}"]
    command += [*(f"{name}={folder}" for name in homes), program]
    subprocess.run([*command, "plugins", "enable", "median_terrain"], check=True, capture_output=True)
    return command


def measure(command: list[str], cores: list[int]) -> tuple[Cost, str]:
    """What `command` costs on the given cores, and what it prints."""
    start = time.perf_counter()
    pinned = ["taskset", "--cpu-list", ",".join(map(str, cores)), *command]
    process = subprocess.Popen(pinned, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    log = process.stdout.read()
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        sys.exit(log)
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20), log


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--dem", type=Path, help="the terrain (default: synthetic hills)")
    parser.add_argument("--millions", type=float, nargs="+", default=[1, 10, 100], help="the sizes, in cells")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the contours for the next run")
    options = parser.parse_args()
    sizes = sorted(options.millions)
    cores = sorted(os.sched_getaffinity(0))[:2]
    middle = sizes[(len(sizes) - 1) // 2]
    costs, alone = {}, {}
    print("| Million cells | Vertices | Method | Time, s | CPU time, s | Peak memory, GiB | File, MB |")
    print("|--:|--:|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        qgis, output = qgis_command(Path(scratch)), Path(scratch, "dem.tif")
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for size in sizes:
            side = round(1000 * size**0.5)
            contours = folder / f"{options.dem.stem if options.dem else 'synthetic'}-{side}.gpkg"
            if not contours.exists():
                # In a process of its own, as a child's peak memory starts from its parent's.
                with ProcessPoolExecutor(1) as pool:
                    pool.submit(draw_contours, contours, options.dem, side).result()
            for method, name in enumerate(METHODS):
                command = [*qgis, "run", "medianterrain:medianelevationinterpolation", "--", f"INPUT={contours}"]
                command += [f"CELL_SIZE={CELL}", f"METHOD={method}", f"OUTPUT={output}"]
                cost, log = measure(command, cores)
                costs[size, name] = cost
                vertices = int(log.split(" vertices:")[0].split()[-1])
                figures = f"{cost.seconds:.1f} | {cost.cpu_seconds:.1f} | {cost.gib:.2f}"
                megabytes = output.stat().st_size / 1e6
                print(f"| {size:g} | {vertices:,} | {name} | {figures} | {megabytes:.0f} |", flush=True)
                if size == middle and len(cores) > 1:
                    alone[name] = measure(command, cores[:1])[0]
    print(f"\nCores: {len(cores)}.")
    for name in METHODS:
        for small, large in zip(sizes, sizes[1:]):
            ratio = costs[large, name].seconds / costs[small, name].seconds
            print(f"{name}: {large:g} million cells take {ratio:.1f} times as long as {small:g} million.")
        if name in alone:
            gain = alone[name].seconds / costs[middle, name].seconds
            print(f"{name}: a second core makes {middle:g} million cells {gain:.2f} times as fast.")


if __name__ == "__main__":
    main()
