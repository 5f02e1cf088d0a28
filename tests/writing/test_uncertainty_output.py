"""UNCERTAINTY as a raster beside the DEM."""

import re

import maps
import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

HILLS = maps.contours_of(maps.hills(), range(70, 190, 10))
MASK = "POLYGON((0 0, 120 0, 0 120, 0 0))"
BOTH = ["medianelevationinterpolation", "contourstocheckeddem"]


@pytest.mark.parametrize("name", BOTH)
def test_it_has_the_dems_cells_and_unit_and_leaves_the_dem_as_it_is(run, tmp_path, name):
    given = {"INPUT": maps.layer(HILLS), "CELL_SIZE": 2, "MASK": maps.polygons(MASK)}
    plain = run(BOTH[0], **given, UNCERTAINTY="TEMPORARY_OUTPUT")
    given |= {"Z_FACTOR": -0.5, "Z_OFFSET": 1000}
    done = run(name, **given, UNCERTAINTY=tmp_path / "le90.tif", load=True)
    errors = done.array("UNCERTAINTY")
    np.testing.assert_array_equal(done.array(), run(BOTH[0], **given).array())
    np.testing.assert_array_equal(np.isnan(errors), np.isnan(done.array()))
    np.testing.assert_allclose(errors, plain.array("UNCERTAINTY") / 2, rtol=1e-6)
    assert 0.4 < np.isnan(errors).mean() < 0.6 and 0 < np.nanmin(errors) < np.nanmedian(errors) < 2.5
    assert float(re.search(r"within ±([\d.]+)", done.log)[1]) == pytest.approx(np.nanmedian(errors), rel=0.01)
    assert gdal.Open(done["UNCERTAINTY"]).GetMetadata() == gdal.Open(done["OUTPUT"]).GetMetadata()
    layer = done.loaded("UNCERTAINTY")
    labels, colours = zip(*layer.renderer().legendSymbologyItems())
    assert (layer.name(), labels[0][:8], labels[-1][:11]) == ("contours uncertainty", "within ±", "more than ±")
    assert (np.diff([colour.lightness() for colour in colours]) < 0).all()


@pytest.mark.parametrize("name", BOTH)
def test_the_published_method_is_refused_before_the_work(run, name):
    with pytest.raises(QgsProcessingException, match="gives no uncertainty"):
        run(name, INPUT=maps.layer([]), METHOD=1, UNCERTAINTY="TEMPORARY_OUTPUT")


def test_a_cancelled_run_leaves_neither_raster(run, tmp_path):
    files = {"OUTPUT": tmp_path / "dem.tif", "UNCERTAINTY": tmp_path / "le90.asc"}
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run(BOTH[0], INPUT=maps.layer(HILLS), CELL_SIZE=2, cancel_at=85, **files)
    assert list(tmp_path.iterdir()) == []
