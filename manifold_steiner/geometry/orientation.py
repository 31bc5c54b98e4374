"""Consistent winding of triangles, and the signs of the fluxes across their edges."""

from dataclasses import replace

import numpy as np

from ..support.arrays import Array, components, group
from .editing.fans import fan_counts
from .mesh import LOCAL_EDGES, Mesh


def edge_directions(mesh: Mesh) -> Array:
    """Return (cells, 3) +1 where a cell runs along its edge from the lower vertex, else −1."""
    ends = mesh.cells[:, LOCAL_EDGES[2]]
    return np.where(ends[..., 0] < ends[..., 1], 1, -1)


def shared_sides(mesh: Mesh) -> Array:
    """Return (edges with two cells, 2) the two sides on each, as 3 × cell + local edge."""
    starts, sides = group(mesh.cell_edges.ravel(), len(mesh.edges))
    first = starts[:-1][mesh.edge_valence == 2]
    return np.column_stack([sides[first], sides[first + 1]])


def crossings(mesh: Mesh) -> Array:
    """Return (crossings, 2) the sides by which a flux across an edge leaves and enters.

    A side is 3 × cell + local edge. The flux leaves the cell that runs along the edge from its
    lower vertex, if one does. An edge with more than two cells has a crossing to each other.
    """
    edges = mesh.cell_edges.ravel()
    sides = np.lexsort((-edge_directions(mesh).ravel(), edges))
    firsts = sides[np.searchsorted(edges[sides], edges[sides])]
    return np.column_stack([firsts, sides])[firsts != sides]


def cells_to_flip(mesh: Mesh) -> tuple[Array, Array]:
    """Return the fewest cells to flip for a consistent winding, and the cells of one-sided
    parts.
    """
    sides, count = shared_sides(mesh), len(mesh.cells)
    clash = np.equal(*edge_directions(mesh).ravel()[sides.T])
    # Each cell appears as it is and flipped; consistent neighbours are linked.
    links = sides // 3 + np.column_stack([np.zeros(len(clash), int), count * clash])
    labels = components(np.vstack([links, (links + count) % (2 * count)]), 2 * count)
    kept, flipped = labels[:count], labels[count:]
    votes = np.bincount(kept, minlength=2 * count)
    wins_tie = (votes[flipped] == votes[kept]) & (flipped < kept)
    return (votes[flipped] > votes[kept]) | wins_tie, kept == flipped


def flip(mesh: Mesh, cells: Array) -> Mesh:
    return replace(mesh, cells=np.where(cells[:, None], mesh.cells[:, ::-1], mesh.cells))


def oriented(mesh: Mesh) -> Mesh:
    """Return the mesh with consistent winding, as far as its parts have two sides."""
    return flip(mesh, cells_to_flip(mesh)[0])


def is_wound_alike(mesh: Mesh) -> bool:
    """Return whether no edge has two cells that run along it in the same direction."""
    keys = 2 * mesh.cell_edges + (edge_directions(mesh) > 0)
    return bool(np.bincount(keys.ravel()).max() == 1)


def is_oriented_manifold(mesh: Mesh) -> bool:
    """Return whether its winding is consistent, and no sheets meet at an edge or at a vertex."""
    return is_wound_alike(mesh) and bool(fan_counts(mesh).max() <= 1)
