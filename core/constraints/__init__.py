"""Spot heights, streams, lakes and breaklines, on the whole map. `settling` takes the steps in order."""
