"""A large raster. Its proof is on blocks of pixels, and its network on the pixels near it."""
