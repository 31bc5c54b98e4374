"""Which cells to refine."""

from collections.abc import Callable

import numpy as np

from ...support.arrays import Array, lengths
from ...support.kdtree import kd_tree
from ..grid import Grid
from ..mesh import LOCAL_EDGES, Mesh
from .bisection import bisect

SMALLEST = 1e-6  # no cell is cut below this; rounding would spoil its gradients
_CROWD = 4  # terminals
_LEAST_GROWTH = 1.08  # a solve costs as much for fewer new cells
_MOST_LEVELS = 6  # in one cycle; the flux moves as the mesh changes


def bulk(scores: Array, share: float) -> Array:
    """Return the highest scores that make up a share of the total.

    Near ties stay together, and so does symmetry.
    """
    ordered = np.sort(scores)[::-1]
    least = ordered[min(np.searchsorted(np.cumsum(ordered), share * scores.sum()), len(scores) - 1)]
    return (scores >= least * (1 - 1e-3)) & (scores > 0)


def error_scores(mesh: Mesh, density: Array, terminals: Array) -> Array:
    """Return a cell's energy, times the square of the angle that it subtends at the nearest
    terminal.

    The potentials are cones there, and their error falls with the square of that angle.
    """
    sizes, distances = mesh.diameters, kd_tree(terminals).query(mesh.centres)[0]
    return density * mesh.volumes * (sizes / (sizes + distances)) ** 2 * (sizes > SMALLEST)


def refine_by_energy(
    mesh: Mesh, density: Array, terminals: Array, losses: Array, allowed: float
) -> tuple[Mesh, Array]:
    """Bisect until the mesh has grown enough to be worth a solve. Also returns each cell's parent.

    On a curved domain a cell loses the share `losses` of its energy, which halves with its area.
    The worst cells are cut too, until only the share `allowed` of all the energy is lost.
    """
    before, parents = len(mesh.cells), np.arange(len(mesh.cells))
    allowed, lost = allowed * (density @ mesh.volumes), density * losses / mesh.volumes
    for level in range(_MOST_LEVELS):
        scores = lost[parents] * mesh.volumes**2
        marked = bulk(scores, 0.8) & (scores.sum() > allowed)
        if level < 3 and len(mesh.cells) <= 1.4 * before:
            marked |= bulk(error_scores(mesh, density[parents], terminals), 0.7)
        elif len(mesh.cells) <= _LEAST_GROWTH * before:
            # On a large mesh, the error of rough costs or creases all along the flux is the most.
            marked |= bulk(density[parents] * mesh.volumes * (mesh.diameters > SMALLEST), 0.85)
        if not marked.any() or len(mesh.cells) > 3 * before:
            break
        mesh, step = bisect(mesh, marked)
        parents = parents[step]
    return mesh, parents


def refine_by_losses(mesh: Mesh, losses: Array) -> tuple[Mesh, Array]:
    """Bisect the cells that lose the most, until the mesh has grown enough to be worth a solve.

    Also returns each cell's parent. The loss per unit measure falls as the square of the width.
    """
    before, parents, power = len(mesh.cells), np.arange(len(mesh.cells)), 1 + 2 / mesh.dimension
    rates = (losses + 1e-300) / mesh.volumes**power
    for _ in range(_MOST_LEVELS):
        scores = rates[parents] * mesh.volumes**power * (mesh.diameters > SMALLEST)
        mesh, step = bisect(mesh, bulk(scores, 0.7))
        parents = parents[step]
        if len(mesh.cells) > 1.4 * before:
            break
    return mesh, parents


def grade(mesh: Mesh, vertices: Array, size: float) -> Mesh:
    """Bisect the cells at the given vertices down to a size."""
    chosen = np.zeros(len(mesh.points), bool)
    chosen[vertices] = True
    while True:
        marked = np.pad(chosen, (0, len(mesh.points) - len(chosen)))[mesh.cells].any(axis=1)
        marked &= mesh.diameters > max(size, SMALLEST)
        if not marked.any():
            return mesh
        mesh = bisect(mesh, marked)[0]


def refine_along(mesh: Mesh, vertices: Array, terminals: Array) -> Mesh:
    """Bisect the cells in which a flux through some vertices would have the most error."""
    is_on_way = np.zeros(len(mesh.points), bool)
    is_on_way[vertices] = True
    density = is_on_way[mesh.cells].mean(axis=1) / mesh.diameters
    return bisect(mesh, bulk(error_scores(mesh, density, terminals), 0.7))[0]


def close_in(mesh: Mesh, terminals: Array) -> Mesh:
    """Bisect any cells that dwarf the terminals' span, where inserting them would leave needles."""
    while mesh.size > 2:
        marked = mesh.diameters > np.maximum(lengths(mesh.centres - terminals[0]), 2)
        if not marked.any():
            break
        mesh = bisect(mesh, marked)[0]
    return mesh


def separate(mesh: Mesh, terminals: Array, fit: Callable[[Mesh], Mesh] = lambda mesh: mesh) -> Mesh:
    """Bisect until no cell is near two terminals. `fit` puts each mesh back on a curved domain."""
    tree, is_new = kd_tree(terminals), np.ones(len(mesh.cells), bool)
    while True:
        corners, marked = mesh.corners(np.flatnonzero(is_new)), is_new.copy()
        second = tree.query(corners.mean(axis=1), [2])[0][:, 0]
        diameters = lengths(np.subtract(*corners.swapaxes(0, 1)[LOCAL_EDGES[mesh.dimension].T]))
        marked[is_new] = diameters.max(axis=0) > np.maximum(0.9 * second, SMALLEST)
        if not marked.any():
            return mesh
        mesh, parents = bisect(mesh, marked)
        mesh, is_new = fit(mesh), np.bincount(parents)[parents] > 1


def thin_out(mesh: Mesh, terminals: Array) -> Mesh:
    """Bisect the cells that hold a crowd of terminals, where inserting them would leave needles."""
    tree = kd_tree(np.unique(terminals.round(5), axis=0))
    while tree.n > _CROWD:
        reach = tree.query(mesh.centres, [_CROWD], distance_upper_bound=mesh.diameters.max())[0]
        marked = 4 * reach[:, 0] ** mesh.dimension < mesh.volumes
        if not marked.any():
            break
        mesh = bisect(mesh, marked)[0]
    return mesh


def refine_grid(grid: Grid, density: Array, terminal_cells: Array) -> Grid:
    """Return the cycle of section 5.1: split the used cells, and merge the unused ones."""
    energy = density * grid.sizes.prod(axis=1)
    used = bulk(energy, 0.85 if grid.box.dimension == 2 else 0.7)
    used[terminal_cells] = True
    unused = ~bulk(energy, 0.999) & ~used
    beside = grid.neighbours[used].ravel()
    unused[beside[beside >= 0]] = False
    split = grid.split(used)
    return split.merge(np.pad(unused[~used], (0, len(split.levels) - (~used).sum()))).balanced()
