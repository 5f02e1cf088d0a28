"""Skip-contour validation. `withholding` plans the runs, and `comparison` scores them."""
