"""Checks that the potentials are feasible, and give the stated bound."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from .cover import EDGES, covers_domain, split_nodes
from .network import check_coupling
from .saved import Array, File, Saved, agree, require
from .subsets import is_feasible
from .values import Local, Whole


def _corner_gradients(
    points: Array, cells: Array, potentials: Array, metric: Array | None
) -> Array:
    """(cells, corners, dimension, sources), from the end slopes of the edges' parabolas."""
    corners = split_nodes(cells)[0]
    count = corners.shape[1]
    middle = {frozenset(e): count + k for k, e in enumerate(EDGES[: cells.shape[1] - count])}
    gradients = []
    for a in range(count):
        others, here = [b for b in range(count) if b != a], potentials[:, a]
        slopes = [
            4 * (potentials[:, middle[frozenset((a, b))]] - here) - (potentials[:, b] - here)
            for b in others
        ]
        spans = points[corners[:, others]] - points[corners[:, [a]]]
        frames, in_frame = (factor.mT for factor in np.linalg.qr(spans.mT))
        if metric is not None:
            in_frame = in_frame @ np.linalg.cholesky(frames @ metric[:, a] @ frames.mT)
        gradients.append(np.linalg.solve(in_frame, np.stack(slopes, axis=1)))
    return np.stack(gradients, axis=1)


def _slopes(saved: Saved, file: File, chosen: Array, potentials: Array, cost: Array) -> Array:
    """(points, dimension, sources) the gradients over the cost."""
    cells, metric = file.cells[chosen], None
    if saved.kind == "chart":
        metric = np.array(file.data.cell_data["metric"][chosen]).reshape(-1, 3, 3, 3)
    if cells.shape[1] == 2:
        return np.diff(potentials[cost > 0], axis=1) / cost[cost > 0, None, None]
    gradients = (
        _corner_gradients(file.points, cells, potentials, metric) / cost[:, None, None, None]
    )
    return gradients.reshape(-1, *gradients.shape[2:])


def _value(saved: Saved, name: str) -> tuple[float, Array]:
    """The bound that a feasible certificate gives, and its coupling."""
    file, on_graph = saved.read(name), saved.kind == "graph"
    coupling = np.array(file.data.field_data["coupling"]).reshape(-1, 3)
    check_coupling(saved, coupling)
    potentials = (
        Local(file, coupling[:, 2], saved.summary["alpha"] == 0)
        if "mix" in file.data.field_data
        else Whole(file, coupling[:, 2])
    )
    costs = (
        saved.read("surface.vtp").positive("weight", True) if on_graph else file.positive("cost")
    )
    for chosen, values, masses in potentials.batches():
        q = _slopes(saved, file, chosen, values, costs[chosen])
        require(is_feasible(q, masses, saved.price), f"the potentials of {name} are not feasible")
    sources, sinks = file.data.field_data["terminals"][coupling[:, :2].astype(int)].T
    value = np.trace(potentials.at(sources) - potentials.at(sinks))
    # Whatever the potentials drop along edges of no weight is not gained.
    value -= np.abs(np.subtract(*map(potentials.at, file.cells[costs == 0, :2].T))).sum()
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
