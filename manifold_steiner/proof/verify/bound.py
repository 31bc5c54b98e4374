"""Checks that the potentials are feasible, and give the stated bound."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from .cover import EDGES, covers_domain, split_nodes
from .network import check_coupling
from .saved import Array, File, Saved, agree, require
from .subsets import is_feasible

_BATCH = 2_000_000  # numbers


def _corner_gradients(points: Array, cells: Array, potentials: Array) -> Array:
    """(cells, corners, dimension, sources), from the end slopes of the edges' parabolas."""
    corners, middles = split_nodes(cells)
    count = corners.shape[1]
    middle = {frozenset(edge): middles[:, k] for k, edge in enumerate(EDGES[: middles.shape[1]])}
    gradients = []
    for a in range(count):
        others = [b for b in range(count) if b != a]
        here = potentials[corners[:, a]]
        slopes = [
            4 * (potentials[middle[frozenset((a, b))]] - here) - (potentials[corners[:, b]] - here)
            for b in others
        ]
        spans = points[corners[:, others]] - points[corners[:, [a]]]
        in_frame = np.linalg.qr(spans.transpose(0, 2, 1)).R.transpose(0, 2, 1)
        gradients.append(np.linalg.solve(in_frame, np.stack(slopes, axis=1)))
    return np.stack(gradients, axis=1)


def _slopes(saved: Saved, file: File, potentials: Array) -> Iterator[Array]:
    """The gradients over the cost, some at a time."""
    on_graph, step = saved.kind == "graph", _BATCH // (64 * potentials.shape[1]) + 1
    costs = (
        saved.read("surface.vtp").positive("weight", True) if on_graph else file.positive("cost")
    )
    for at in range(0, len(file.cells), step):
        cells, cost = file.cells[at : at + step], costs[at : at + step]
        if on_graph:
            yield np.diff(potentials[cells[cost > 0]], axis=1) / cost[cost > 0, None, None]
        else:
            gradients = (
                _corner_gradients(file.points, cells, potentials) / cost[:, None, None, None]
            )
            yield gradients.reshape(-1, *gradients.shape[2:])


def _value(saved: Saved, name: str) -> tuple[float, Array]:
    """The bound that a feasible certificate gives, and its coupling."""
    file = saved.read(name)
    coupling = np.array(file.data.field_data["coupling"]).reshape(-1, 3)
    check_coupling(saved, coupling)
    potentials = np.array(file.data.point_data["potential"]).reshape(
        len(file.points), len(coupling)
    )
    for q in _slopes(saved, file, potentials):
        feasible = is_feasible(q, coupling[:, 2], saved.price)
        require(feasible, f"the potentials of {name} are not feasible")
    nodes = file.data.field_data["terminals"][coupling[:, :2].astype(int)]
    value = np.subtract(*potentials[nodes.T, np.arange(len(coupling))]).sum()
    if saved.kind == "graph":  # whatever the potentials drop along edges of no weight is not gained
        free = file.cells[saved.read("surface.vtp").positive("weight", zero=True) == 0]
        value -= np.abs(np.diff(potentials[free], axis=1)).sum()
    return max(float(value), 0.0), coupling


@cache
def _count_couplings(sources: tuple[int, ...], sinks: tuple[int, ...]) -> int:
    if len(sources) == 1:
        return 1

    def leftovers(mass: int, room: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        if not room:
            yield ()
            return
        for given in range(max(0, mass - sum(room[1:])), min(mass, room[0]) + 1):
            yield from ((room[0] - given, *rest) for rest in leftovers(mass - given, room[1:]))

    return sum(_count_couplings(sources[1:], rest) for rest in leftovers(sources[0], sinks))


def _names(saved: Saved) -> list[str]:
    count = sum(name.startswith("certificate") for name in saved.summary["files"])
    return ["certificate.vtu", *(f"certificate-{k}.vtu" for k in range(1, count))]


def is_on_domain(saved: Saved) -> str:
    stand_in = "bound_holds_on" in saved.summary["details"]
    require(not stand_in, "the bound is for a remeshed surface, and proves nothing of the input")
    for name in _names(saved):
        covers_domain(saved, name)
    return "the certificate covers the domain"


def _check_every_coupling(masses: Array, couplings: tuple[Array, ...]) -> None:
    whole, tables = np.round(masses).astype(int), set()
    for coupling in couplings:
        require(agree(coupling[:, 2], coupling[:, 2].round()), "a coupling moves a part of a unit")
        table = np.zeros((len(whole), len(whole)), int)
        np.add.at(table, tuple(coupling[:, :2].astype(int).T), coupling[:, 2].round().astype(int))
        tables.add(table.tobytes())
    count = _count_couplings(tuple(whole[whole > 0]), tuple(-whole[whole < 0]))
    require(len(tables) == count, f"only {len(tables)} of the {count} couplings have a certificate")


def gives_stated_bound(saved: Saved) -> str:
    values, couplings = zip(*(_value(saved, name) for name in _names(saved)), strict=True)
    require(agree(couplings[0], saved.coupling), "the certificate is for another coupling")
    masses, paired = np.array(saved.summary["masses"]), saved.summary["details"]["paired"]
    if not paired and min((masses > 0).sum(), (masses < 0).sum()) > 1:
        _check_every_coupling(masses, couplings)
    bound, stated = min(values), saved.summary["lower_bound"]
    require(agree(bound, stated), f"the potentials give the bound {bound:.9g}, not {stated:.9g}")
    scope = ", for the given pairs" if paired else ""
    return f"the potentials are feasible and give the bound {bound:.9g}{scope}"
