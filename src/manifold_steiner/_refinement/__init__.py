"""The next mesh, from the last solution."""
