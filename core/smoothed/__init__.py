"""The default method, "Smoothed median". Start at `stage`."""
