"""The triangles that lie inside solids, where a network must not tunnel.

A conforming mesh divides space into regions. A triangle is inside if both its sides face enclosed
regions, and it is either a wall of two layers, where solids are flush, or a part of closed shells
that overlap. Any other partition, such as the rib of a wing, is a real sheet.
"""

import numpy as np

from ...errors import InputError
from ...problem.units import as_text
from ...support.arrays import Array, cheapest_of_each, components, lengths
from ..mesh import Mesh
from ..orientation import edge_directions
from .layers import Layered

_HAIRLINE = 1e-4  # of the mesh's size: shells whose open edges add up to less count as closed


def inner_cells(layered: Layered, bounds_volume: bool, size: float) -> tuple[Array, Array]:
    """Flag the walls between flush solids, and the parts of solids that are buried in others."""
    mesh, layers = layered.mesh, layered.cell_layers
    if mesh.edge_valence.max() <= 2 and not (bounds_volume and layers.max() > 1):
        return np.zeros(len(layers), bool), np.zeros(len(layers), bool)
    regions, sheets = _regions(mesh), layered.sheets.labels
    bodies = components(regions, regions.max() + 1)  # the regions round one set of joined sheets
    body = bodies[regions[:, 0]]
    # A stray repeated face adds no layer to its sheet, and a body may be two-sided all over.
    means = np.bincount(sheets, layers * mesh.volumes) / np.bincount(sheets, mesh.volumes)
    layers = np.rint(means).astype(np.int64)[sheets]
    layers = layers // (1 if bounds_volume else _least_of_each(body, layers))

    is_solid = _are_solid(mesh, regions, bodies, layers)[regions]
    is_wall = is_solid.all(axis=1) & (layers > 1)
    if bounds_volume:  # warped cells leave slits, through which the outside may reach a wall
        is_wall |= ~is_solid.any(axis=1) & (layers > 1)

    parts_regions = regions[:, 0] != regions[:, 1]
    is_odd = np.bincount(mesh.cell_edges.ravel(), np.repeat(layers * parts_regions, 3)) % 2
    open_length = np.bincount(body[mesh.edge_cells], is_odd * mesh.edge_lengths)
    is_closed = open_length[body] < _HAIRLINE * size
    return is_wall, is_solid.all(axis=1) & parts_regions & is_closed & ~is_wall


def are_closed(layered: Layered) -> bool:
    """Return whether a mesh is closed shells alone, with no rim, partition or two-sided sheet."""
    mesh, layers = layered.mesh, layered.cell_layers
    on_edges = np.bincount(mesh.cell_edges.ravel(), np.repeat(layers, 3))
    return bool(layers.min() == 1 and mesh.edge_valence.min() > 1 and not (on_edges % 2).any())


def require_united(mesh: Mesh, size: float) -> None:
    """Raise `InputError` unless what is left of some closed shells is closed too."""
    open_lengths = mesh.edge_lengths * (mesh.edge_valence % 2)
    if open_lengths.sum() > _HAIRLINE * size:
        middle = mesh.points[mesh.edges[open_lengths.argmax()]].mean(axis=0)
        raise InputError(
            f"solids of the mesh overlap or touch near {as_text(middle)}, and its coordinates are "
            "too coarse to tell how. Unite them in its editor, or save it with more digits."
        )


def _least_of_each(labels: Array, values: Array) -> Array:
    """Return, for each entry, the least of the values that have its label."""
    least = np.full(labels.max() + 1, values.max())
    np.minimum.at(least, labels, values)
    return least[labels]


def _regions(mesh: Mesh) -> Array:
    """Return (cells, 2) the region that the front of each triangle faces, and its back.

    Round an edge, each triangle and the next have one region between them.
    """
    edges = mesh.cell_edges.ravel()
    starts, ends = mesh.points[mesh.edges[edges].T]
    axes = (ends - starts) / lengths(ends - starts)[:, None]
    across = np.cross(axes, mesh.points[np.roll(mesh.cells, -2, axis=1).ravel()] - starts)
    reference = np.empty((len(mesh.edges), 3))
    reference[edges] = across
    sines = np.vecdot(np.cross(reference[edges], across), axes)
    sides = np.lexsort((np.arctan2(sines, np.vecdot(reference[edges], across)), edges))

    following = np.arange(1, len(sides) + 1)
    following[np.cumsum(mesh.edge_valence) - 1] -= mesh.edge_valence
    # The front of a triangle that runs along its edge faces the way in which the angle rises.
    ahead = 2 * (sides // 3) + (edge_directions(mesh).ravel()[sides] < 0)
    links = np.column_stack([ahead, ahead[following] ^ 1])
    return components(links, 2 * len(mesh.cells)).reshape(-1, 2)


def _are_solid(mesh: Mesh, regions: Array, bodies: Array, layers: Array) -> Array:
    """Flag the regions that are neither outside their body, nor a cavity deep within it."""
    cones = np.vecdot(mesh.centres - mesh.centres[0], mesh.area_vectors)
    volumes = np.bincount(regions.ravel(), np.outer(cones, [1, -1]).ravel())
    is_outside = np.zeros(len(volumes), bool)
    is_outside[cheapest_of_each(bodies, -volumes)] = True

    is_exposed = np.zeros(len(mesh.points), bool)
    is_exposed[mesh.cells[is_outside[regions].any(axis=1)]] = True
    is_solid = np.zeros(len(volumes), bool)
    is_solid[regions[is_exposed[mesh.cells].any(axis=1) | (layers > 1)]] = True
    return is_solid & ~is_outside
