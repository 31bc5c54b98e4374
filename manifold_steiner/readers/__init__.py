"""Readers of meshes, rasters, graphs and tables. Each keeps the numbering of its file."""
