"""The paper's method, "Median as published". Start at `hierarchy`."""
