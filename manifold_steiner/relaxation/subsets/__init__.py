"""The set K^α of the paper: its worst subset, and the projection onto it."""
