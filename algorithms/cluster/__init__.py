"""Tiles on a Dask cluster. Start at `scheduler`. Workers import this file too, so it imports nothing."""
