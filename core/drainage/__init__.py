"""A surface from which water runs off. Start at `steps`."""

from .ground import Ground, spooled
from .steps import Hollows, make_drain

__all__ = ["Ground", "Hollows", "make_drain", "spooled"]
