"""Who goes where in a network whose masses are interchangeable."""

from functools import lru_cache
from graphlib import TopologicalSorter

import numpy as np

from ..problem.traffic import NO_FLOW
from ..support.arrays import Array
from .skeleton import Skeleton

Parcels = list[tuple[int, float]]  # each from one terminal


@lru_cache(maxsize=1)
def shipments(skeleton: Skeleton, terminals: int) -> tuple[Array, Array]:
    """Two tables (terminals, terminals): some few masses that together make its flows, and
    from which terminal the flow leads to which.
    """
    flows = skeleton.flows[:, 0]
    edges = np.where(flows[:, None] > 0, skeleton.edges, skeleton.edges[:, ::-1])
    net = np.bincount(edges.ravel(), np.outer(abs(flows), [1, -1]).ravel(), len(skeleton.points))
    order, leaving = TopologicalSorter[int](), dict[int, list[tuple[int, float]]]()
    for (tail, head), mass in zip(edges.tolist(), np.abs(flows).tolist(), strict=True):
        order.add(head, tail)
        leaving.setdefault(tail, []).append((head, mass))
    held, above = dict[int, Parcels](), dict[int, set[int]]()
    moved, reach = np.zeros((terminals, terminals)), np.zeros((terminals, terminals), bool)
    for node in order.static_order():
        parcels, upstream = held.pop(node, []), above.pop(node, set())
        if node < terminals:
            reach[list(upstream), node], upstream = True, upstream | {node}
            parcels += [(node, net[node])] if net[node] > NO_FLOW else []
            for origin, mass in _taken(parcels, -net[node]):
                moved[origin, node] += mass
        for head, mass in leaving.get(node, []):
            held.setdefault(head, []).extend(_taken(parcels, mass))
            above[head] = above[head] | upstream if head in above else upstream
    return moved, reach


def _taken(parcels: Parcels, mass: float) -> Parcels:
    taken = []
    while parcels and mass > NO_FLOW:
        origin, size = parcels.pop()
        if size > mass + NO_FLOW:
            parcels.append((origin, size - mass))
            size = mass
        taken.append((origin, size))
        mass -= size
    return taken
