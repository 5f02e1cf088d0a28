"""The plugin's entries in the Processing Toolbox. Each one declares, reads, calls the core, and writes.

An entry is two modules of one name. The one here declares its parameters, outputs and help. The one in `workflows/`
runs it. They are apart because QGIS loads the first at start-up, when scipy may be missing.

    median_elevation_interpolation   Contours to a DEM
    contours_to_checked_dem          The model in models/, which runs the validation, the interpolation and a hillshade
    skip_contour_validation          How accurate the DEM is
    check_contours                   A point on each flaw
    contours_to_ters                 For each level, the ground at or above it
    assign_contour_heights           Heights for lines that have none
    raster_contours_to_lines         A scan or a raster of contours to lines

They share:

    base         The class of an entry: it checks the parameters, opens the outputs and turns errors into messages
    run          What each step is handed: parameters, log, progress and outputs
    parameters   The declarations that several entries have in common
    summaries    The lines of the log that several entries have in common
    about        Translation, version, icons and credit
    reading/     Layers to arrays
    writing/     Arrays to files and layers, all or nothing
    styling/     How the layers look in a project
    report/      The validation's report
    cluster/     Tiles on a Dask cluster

**To add an output** to the interpolation, with UNCERTAINTY for an example that you can search for:

1. Declare it, optional and last, in `_add_outputs` of `median_elevation_interpolation.py`.
2. Write it in `workflows/median_elevation_interpolation.py`, whose docstring has a pattern for each kind of output.
   Whatever must be computed for it goes in `core/`, as a function of arrays. Put that in the package of its subject
   (`geometry` for a raster filter, say), and export it from the package's `__init__.py`.
3. Style it: add a function to `styling/terrain_styles.py`, and hand that to `run.outputs.present`.
4. If the model is to offer it too, follow the docstring of `contours_to_checked_dem.py`.
5. Add its name to `ADDED` in `tests/test_interface.py`, any fields to `FIELDS` there, and a row to
   `docs/algorithms.md`.

The other entries take the same steps in their own modules. A new entry also needs a line in `provider.py`, and an icon.

Dask workers import this file, and have no QGIS. So it imports nothing.
"""
