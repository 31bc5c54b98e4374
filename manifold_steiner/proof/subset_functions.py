"""The certificate by subsets: functions that obey the Dreyfus–Wagner inequalities."""

from dataclasses import dataclass

import numpy as np

from ..geometry.elements.quadratic import to_bernstein
from ..geometry.graph import Graph
from ..geometry.mesh import Mesh
from ..geometry.placed import PlacedMesh
from ..problem.net_masses import NetMasses
from ..relaxation.dreyfus_wagner.table import FunctionTable, greatest_shifts, in_blocks, offsets_for
from ..support.arrays import Array, components, first_of_each
from ..support.team import Team

_CHUNK = 500_000  # cells times subsets, whose gradients are formed at once
_MARGIN = 1e-9  # covers the rounding of the prices and the costs
_ROUNDING = 8 * np.finfo(float).eps  # of a function's values, as it is mended and then scaled


@dataclass(frozen=True, eq=False)
class SubsetCertificate:
    placed: PlacedMesh
    values: Array  # (nodes, subsets) a feasible function for each subset of the leaves
    bound: float  # on every network, whoever it sends where


def certify_subsets(
    placed: PlacedMesh, masses: NetMasses, values: Array, threads: int
) -> SubsetCertificate:
    """Return the certificate that any functions (nodes, subsets) give, once they are mended."""
    values = mended(placed, masses, values, threads)
    bound = max(float(values[placed.terminals[masses.root], -1]), 0.0)
    return SubsetCertificate(placed, values, bound)


def _steepness(mesh: Mesh | Graph, values: Array) -> tuple[Array, float]:
    """Return (subsets,) the greatest ‖∇w‖ / c, and how much a change of one in w could add."""
    count, subsets = len(mesh.cells), values.shape[1]
    squares, sensitivity = np.zeros(subsets), 0.0
    for cells in np.array_split(np.arange(count), min(count * subsets // _CHUNK + 1, count)):
        matrix = mesh.slopes(cells)
        slopes = (matrix @ values).reshape(-1, mesh.dimension, subsets)
        at_points = np.einsum("pds,pds->ps", slopes, slopes)
        squares = np.maximum(squares, at_points.max(axis=0))
        sums = abs(matrix).sum(axis=1).reshape(len(slopes), -1).sum(axis=1)
        sensitivity = sums[at_points.any(axis=1)].max(initial=sensitivity)  # equal values stay so
    return np.sqrt(squares), sensitivity


def mended(placed: PlacedMesh, masses: NetMasses, values: Array, threads: int) -> Array:
    """Return feasible functions (nodes, subsets) near the given ones, with each leaf's own zero at
    that leaf.

    They are made equal on tied nodes, and each is divided by its own worst ratio. Then, from small
    subsets to large, each is lowered by its worst violation of a split, or raised if it has none.
    """
    mesh = placed.proving
    links = np.vstack([mesh.free_links, placed.ties(masses.tied)])
    values = values[first_of_each(components(links, len(values)))]
    values[:, ~np.isfinite(values).all(axis=0)] = 0.0
    steepness, sensitivity = _steepness(mesh, values)
    size = len(masses.masses) * max(values.max(), -values.min())  # the shifts are below this
    allowed = (masses.prices / (1 + _MARGIN) - _ROUNDING * size * sensitivity).clip(0)
    values *= allowed / np.maximum(steepness, allowed).clip(1e-300)

    coefficients = in_blocks(values if mesh.dimension == 1 else to_bernstein(mesh) @ values)
    offsets = offsets_for(np.arange(masses.subsets), len(values))
    table = FunctionTable(coefficients.reshape(-1), offsets, len(values))
    leaves = placed.terminals[masses.leaves]
    values += greatest_shifts(table, np.ones(masses.subsets), leaves, Team(threads))
    return values
