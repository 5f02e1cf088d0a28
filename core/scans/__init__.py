"""From pictures of contours to lines."""
