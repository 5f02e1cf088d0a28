"""Lines and polygons as flat arrays. Nothing here knows of terrain."""
