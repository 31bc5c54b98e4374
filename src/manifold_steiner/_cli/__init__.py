"""The command `manifold-steiner`."""
