"""Checks that the potentials are feasible, and give the stated bound."""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from .cover import EDGES, covers_domain, split_nodes
from .saved import TOLERANCE, Array, Saved, agree, require

_LISTED = 8  # up to this many sources, every subset is tried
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


def _support(q: Array, directions: Array, masses: Array, alpha: float) -> Array:
    """The greatest t·Σ_J q / m(J)^α: that of a prefix of the sources, sorted by t·q / m."""
    along = np.einsum("pdj,pd->pj", q, directions)
    if alpha == 0:
        return along.clip(0).sum(axis=1)
    order = np.argsort(-along / masses, axis=1)
    return (
        np.take_along_axis(along, order, axis=1).cumsum(axis=1)
        / masses[order].cumsum(axis=1) ** alpha
    ).max(axis=1)


def _is_feasible(q: Array, masses: Array, alpha: float) -> bool:
    """Whether ‖Σ_J q‖ ≤ m(J)^α, within the tolerance, for every J and each q (dimension, sources).

    With many sources, directions are covered by boxes that halve. A sum whose direction is within
    an angle θ of a box's centre is at most the support there over cos θ.
    """
    dimension = q.shape[1]
    if len(masses) <= _LISTED:
        subsets = np.array(list(product((0.0, 1.0), repeat=len(masses)))[1:]).T
        return bool(
            (
                np.linalg.norm(q @ subsets, axis=1) <= (masses @ subsets) ** alpha * (1 + TOLERANCE)
            ).all()
        )
    faces = np.vstack([np.eye(dimension), -np.eye(dimension)])  # of a cube
    point, centres = np.repeat(np.arange(len(q)), len(faces)), np.tile(faces, (len(q), 1))
    half = 1.0
    steps = np.array([s for s in product((-1, 0, 1), repeat=dimension) if s.count(0) == 1])
    while len(point):
        values = _support(
            q[point], centres / np.linalg.norm(centres, axis=1, keepdims=True), masses, alpha
        )
        if not values.max() <= 1 + TOLERANCE / 2:
            return False
        open_ = values > (1 + TOLERANCE) * np.sqrt(max(1 - (dimension - 1) * half**2, 0))
        half, point, centres = half / 2, point[open_], centres[open_]
        box, step = np.nonzero((np.abs(centres) == 1) @ (steps == 0).T)  # stay on the same face
        point, centres = point[box], centres[box] + half * steps[step]
    return True


def _batches(saved: Saved, name: str) -> Iterator[Array]:
    """The gradients over the cost, some at a time."""
    grid, points, cells = saved.read(name)
    potentials = np.array(grid.point_data["potential"]).reshape(len(points), -1)
    step = _BATCH // (64 * potentials.shape[1])
    for at in range(0, len(cells), step):
        if cells.shape[1] == 2:
            weights = saved.read("surface.vtp")[0].cell_data["weight"][at : at + step]
            drops = -np.diff(potentials[cells[at : at + step]], axis=1)
            yield drops[weights > 0] / weights[weights > 0, None, None]
        else:
            gradients = _corner_gradients(points, cells[at : at + step], potentials)
            gradients /= grid.cell_data["cost"][at : at + step, None, None, None]
            yield gradients.reshape(-1, *gradients.shape[2:])


def _value(saved: Saved, name: str) -> tuple[float, Array]:
    """The bound that a feasible certificate gives, and its coupling."""
    grid, points, cells = saved.read(name)
    coupling, alpha = np.array(grid.field_data["coupling"]).reshape(-1, 3), saved.summary["alpha"]
    potentials = np.array(grid.point_data["potential"]).reshape(len(points), -1)
    masses = coupling[:, 2]
    for q in _batches(saved, name):
        require(_is_feasible(q, masses, alpha), f"the potentials of {name} are not feasible")
    ends = potentials[
        grid.field_data["terminals"][coupling[:, :2].astype(int)], np.arange(len(masses))[:, None]
    ]
    value = (ends[:, 0] - ends[:, 1]).sum()
    if cells.shape[1] == 2:  # whatever the potentials drop along edges of no weight is not gained
        drops = np.diff(
            potentials[cells[saved.read("surface.vtp")[0].cell_data["weight"] == 0]], axis=1
        )
        value -= np.abs(drops).sum()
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
    for name in _names(saved):
        covers_domain(saved, name)
    if "bound_holds_on" in saved.summary["details"]:
        return (
            "the certificate is on a remeshed surface, as stated, and proves nothing of the input"
        )
    return "the certificate covers the domain"


def gives_stated_bound(saved: Saved) -> str:
    values, couplings = zip(*(_value(saved, name) for name in _names(saved)), strict=True)
    require(
        couplings[0].shape == saved.coupling.shape and agree(couplings[0], saved.coupling),
        "the certificate is for another coupling",
    )
    masses = np.array(saved.summary["masses"])
    if not saved.summary["details"]["paired"] and min((masses > 0).sum(), (masses < 0).sum()) > 1:
        whole, tables = np.round(masses).astype(int), set()
        for coupling in couplings:
            table = np.zeros((len(whole), len(whole)), int)
            np.add.at(
                table, tuple(coupling[:, :2].astype(int).T), np.round(coupling[:, 2]).astype(int)
            )
            moves = (table.sum(axis=1) == whole.clip(0)).all() and (
                table.sum(axis=0) == (-whole).clip(0)
            ).all()
            require(
                moves and agree(coupling[:, 2], np.round(coupling[:, 2])),
                "a certificate moves other masses",
            )
            tables.add(table.tobytes())
        count = _count_couplings(tuple(whole[whole > 0]), tuple(-whole[whole < 0]))
        require(
            len(tables) == count, f"only {len(tables)} of the {count} couplings have a certificate"
        )
    stated = saved.summary["lower_bound"]
    require(
        agree(min(values), stated),
        f"the potentials give the bound {min(values):.9g}, not {stated:.9g}",
    )
    return f"the potentials are feasible and give the bound {min(values):.9g}"
