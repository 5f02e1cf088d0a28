"""From plain arrays to layers and files, all or nothing. A run writes through `outputs`."""
