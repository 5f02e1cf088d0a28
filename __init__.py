"""Median Terrain: contour lines in, a terrain surface out. `core` works without QGIS."""

from __future__ import annotations


def classFactory(iface: object) -> object:
    """The entry point that QGIS calls. `iface` is None in headless runs."""
    from .provider import Plugin

    return Plugin()
