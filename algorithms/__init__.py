"""The entries of the Processing Toolbox, and what they share: reading, writing and styling layers, and the report."""
