"""Skip-contour validation. `withholding` plans the runs, and `comparison` scores them."""

from .comparison import MAX_CELLS, validate
from .scores import Reason, Score, Truth, Validation
from .withholding import Skip, plan

__all__ = ["MAX_CELLS", "Reason", "Score", "Skip", "Truth", "Validation", "plan", "validate"]
