"""Meshes, grids and graphs, and how to mend, search and refine them."""
