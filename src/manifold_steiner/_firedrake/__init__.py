"""Firedrake as the assembler, and as a source and destination of meshes and fields."""
