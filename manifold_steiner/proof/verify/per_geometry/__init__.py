"""The checks that only some geometries need."""
