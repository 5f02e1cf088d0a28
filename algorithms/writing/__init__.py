"""From plain arrays to layers and files, all or nothing: a run that fails or is cancelled changes no file.

A workflow writes only through `run.outputs`, an `outputs.Outputs`, which takes these steps:

1. Before the run, find where each output is to go, and refuse a place that would spoil an input or another output, or
   that cannot be written (`destinations`).
2. During the run, write each output into a hidden folder beside its place (`staging`), as a raster (`rasters`), as
   features (`vectors`, with geometries from `wkb`) or as text.
3. When the run has succeeded, move all of them into place. Layers that show the earlier files let go of them
   meanwhile (`loaded_layers`).
4. Give each layer its name and its style (`styling/`).

`gdal_calls` turns GDAL's failures into the one error type. The other modules hold what goes into the outputs of
several entries: `metadata` for rasters, `isolines` for traced outlines, and `problem_layer`. An output that only one
entry has is written in its workflow.
"""
