"""Importing this makes the checkout importable as `median_terrain`, whatever its folder is called."""

import importlib.util
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

if "median_terrain" not in sys.modules:
    _spec = importlib.util.spec_from_file_location("median_terrain", ROOT / "__init__.py")
    sys.modules["median_terrain"] = importlib.util.module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules["median_terrain"])
