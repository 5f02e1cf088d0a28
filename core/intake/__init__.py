"""From what a file holds to contours, and to a grid and an area that suit them."""
