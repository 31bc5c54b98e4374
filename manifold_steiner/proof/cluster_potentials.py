"""The certificate by clusters: a feasible potential for each consignment."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..geometry.graph import Graph
from ..geometry.mesh import Mesh
from ..geometry.placed import PlacedMesh
from ..problem.consignments import Consignments
from ..relaxation.duals import Potentials
from ..relaxation.pieces.worst import piece_ratios
from ..relaxation.tolls import Charge
from ..support.arrays import Array
from .certificate import free_steps, scale_and_charge

_CHUNK = 60_000  # cells times consignments; after each, fewer ratios need to be exact
# A share is a difference of sums of masses, over its own mass. So rounding adds to a ratio about
# this much, times all the mass over the least.
_ROUNDING = 8 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class ClusterCertificate:
    placed: PlacedMesh
    consignments: Consignments
    values: Array  # (nodes, consignments) feasible potentials
    prices: Array  # (senders,) which prove that no coupling gains less from them
    bound: float  # on every network, whoever it sends where
    charge: Charge


def _ratios(
    mesh: Mesh | Graph, consignments: Consignments, values: Array, cells: Array, floor: float
) -> Array:
    slopes = (mesh.slopes(cells) @ values).reshape(-1, mesh.dimension, values.shape[1])
    if not np.isfinite(slopes).all():
        return np.full(len(cells), np.inf)
    margin = 1 + _ROUNDING * consignments.total / consignments.masses.min()
    ratios = margin * piece_ratios(slopes, consignments, floor / margin)
    return ratios.reshape(len(cells), -1).max(axis=1)


def certify_clusters(
    placed: PlacedMesh, consignments: Consignments, values: Array, threads: int = 1
) -> ClusterCertificate:
    """Return the certificate that any potentials (nodes, consignments) give, once scaled."""
    values = np.where(np.isfinite(values).all(axis=0), values, 0.0)
    mesh, polytope, count = placed.proving, consignments.polytope, len(placed.mesh.cells)
    at_ends = values[placed.terminals[consignments.terminals]]
    rates = consignments.rates(at_ends)
    prices = polytope.best_prices(rates)
    drops = polytope.least_value(rates, prices) + consignments.cluster_gains(at_ends).sum()
    lost = float(free_steps(placed, np.zeros(0, np.int64), Potentials.separate(values)).sum())

    chunks = np.array_split(np.arange(count), min(count * values.shape[1] // _CHUNK + 1, count))
    tolls = placed.cost_bounds.borders * consignments.tariff.price(consignments.total)
    ratios = partial(_ratios, mesh, consignments, values)
    factor, charge = scale_and_charge(ratios, chunks, tolls, drops, lost, threads)
    bound = max(float(charge.bound(drops * factor)), 0.0)
    return ClusterCertificate(placed, consignments, values * factor, prices * factor, bound, charge)
