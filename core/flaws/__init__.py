"""Finding and mending what is wrong with a map. `mending` takes the steps in order."""
