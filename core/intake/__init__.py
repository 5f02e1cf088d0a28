"""From what a file holds to contours: which layers, which lines, and where their heights are. Start at `read_file`.

The method is our own. Lines with heights are a contour map if they do not cross, and if those that face each other are
equal or one step apart. Every guess about a file is put to that one test, and names only break ties.

1. QGIS or GDAL fetches each layer as a plain `Table` (`tables`). Text comes through `text_tables`, and a DXF through
   `binary_dxf`, `dxf_text` and `splines`. `formats` knows those that cannot be read.
2. List each table's layers and their sources of heights (`candidates`, with `height_sources`, `height_text`, `names`,
   `numbers` and `drawings`).
3. Score them (`fit`), and grow the best into readings of several layers (`readings`, with `likeness`).
4. Take one (`choosing`), or the layers and labels of a flat drawing (`flat_layers`), and say why (`reasons`).
5. Make a sheet of each table that is used (`sheets`, with `strays`). `assigned` has what Assign Contour Heights needs.
6. Join the sheets of all files into one map (`series`). Polygons give their edges (`filled`, with `cliffs`).

`points` and `point_lists` choose spot heights and labels by how they fit that map, and `cropping` cuts a part from it.
"""

from .assigned import known_heights
from .binary_dxf import ascii_dxf
from .candidates import Wishes
from .cropping import cropped, grown, margin_for
from .drawings import cad_layers, cad_texts, is_drawing
from .dxf_text import mended_dxf
from .formats import HEAD_BYTES, RASTER, foreign_format
from .height_sources import SOURCES, HeightSource, is_assigned
from .height_text import parse_heights
from .names import UNIT_WORDS, Naming, band_fields, naming_of, says
from .numbers import FORMAT_LIMIT, blanks, merged, nodata_codes
from .point_lists import is_point_row, listed_points
from .points import PointLayer, PointReading, choose_points
from .series import check_series, joined_sheets, values_of
from .sheets import MapSheet, feature_lines, read_file
from .tables import HOLE, LINE, NAMED, POINT, SHELL, Remark, ShapeReader, Shapes, Table, first_few, listed, named
from .text_tables import IsData, TextTable, column_label, skipped_rows, table_of_rows, table_of_text

__all__ = ["known_heights", "ascii_dxf", "Wishes", "cropped", "grown", "margin_for", "cad_layers"]
__all__ += ["cad_texts", "is_drawing", "mended_dxf", "HEAD_BYTES", "RASTER", "foreign_format", "HeightSource"]
__all__ += ["SOURCES", "is_assigned", "parse_heights", "Naming", "UNIT_WORDS", "band_fields", "naming_of", "says"]
__all__ += ["FORMAT_LIMIT", "blanks", "merged", "nodata_codes", "is_point_row", "listed_points", "PointLayer"]
__all__ += ["PointReading", "choose_points", "check_series", "joined_sheets", "values_of", "MapSheet"]
__all__ += ["feature_lines", "read_file", "HOLE", "LINE", "NAMED", "POINT", "Remark", "SHELL", "ShapeReader"]
__all__ += ["Shapes", "Table", "first_few", "listed", "named", "IsData", "TextTable", "column_label", "skipped_rows"]
__all__ += ["table_of_rows", "table_of_text"]
