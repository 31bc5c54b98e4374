"""A raster that is too large for a triangle on each pixel: its blocks, and its graphs."""
