"""From pictures of contours to lines."""

from .centrelines import trace as trace_heights
from .content import is_filled, is_picture
from .scan import TracedScan, trace_scan
from .skeleton import Cells

__all__ = ["Cells", "TracedScan", "is_filled", "is_picture", "trace_heights", "trace_scan"]
