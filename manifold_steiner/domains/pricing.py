"""Cutting a network into pieces so short that a quadrature rule prices each one exactly."""

import numpy as np

from ..geometry.curved.medium import Medium
from ..geometry.curved.solid_medium import SolidMedium
from ..routing.skeleton import Skeleton, divided
from ..support.arrays import Array

_PROBE = 1e-4  # of a piece: so short a part has the price at one point
_SIMPSON = 0, (1 - _PROBE) / 2, 1 - _PROBE


def well_priced(route: Skeleton, medium: Medium | SolidMedium) -> Skeleton:
    """Return a network on a medium's cells, with each piece halved until its price is sure."""
    most = 3 * len(route.edges) + 1000
    while len(route.edges) < most and (rough := _mispriced(route, medium)).any():
        route = divided(route, 1 + rough)
    return route


def _mispriced(route: Skeleton, medium: Medium | SolidMedium) -> Array:
    """Flag the pieces whose price by Simpson's rule is not their price by Gauss's.

    Gauss's alone would miss a jump near a piece's end.
    """
    ends = route.points[route.edges]
    prices = medium.measure(route.cells, ends)[1]
    spans = np.diff(ends, axis=1)
    probes = (ends[:, :1] + (at + _PROBE * np.array([[0], [1]])) * spans for at in _SIMPSON)
    first, middle, last = (medium.measure(route.cells, each)[1] for each in probes)
    return np.abs((first + 4 * middle + last) / (6 * _PROBE) - prices) > 1e-8 * prices.sum()
