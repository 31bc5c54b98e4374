"""Discretisations. Each turns a mesh and a demand into a discrete problem."""
