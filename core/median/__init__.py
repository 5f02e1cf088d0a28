"""The paper's method. `ter` and `mer` follow it equation by equation, and `published` is the same for whole maps."""

from .parts import intermediate_levels, parts_of, stepped_surface

__all__ = ["intermediate_levels", "parts_of", "stepped_surface"]
