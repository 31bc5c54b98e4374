"""Minimisers of a discrete problem. They know no geometry."""
