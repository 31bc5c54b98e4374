"""From a file's solid cells to tetrahedra that meet face to face."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...problem.limits import require_cells
from ...problem.units import as_text
from ...support.arrays import Array, cheapest_of_each, components, first_of_each, row_keys
from ...support.kdtree import kd_tree
from ..mesh import LOCAL_EDGES, Mesh
from ..polygons import SOLID_SIDES, Polygons, Solids
from ..refinement.bisection import cut_edges
from .contacts import contacts_of
from .layers import Layered
from .rounding import crack_width

_FLAT = 1e-9  # a tetrahedron's volume over the cube of its size
_MOST_ROUNDS = 20
_REMEDY = "Mesh the solid as a whole, so that its cells match side for side."


def cut_up(polygons: Polygons) -> tuple[Polygons, Array]:
    """Return the tetrahedra of a volume's cells, as polygons of four corners; and the first vertex
    at the place of each vertex.
    """
    points = polygons.points
    corners = np.concatenate([block.corners.ravel() for block in polygons.solids])
    owners = np.concatenate([np.repeat(b.numbers, b.corners.shape[1]) for b in polygons.solids])
    # Its own check has seen only the boundary.
    replace(polygons, sizes=np.array([len(corners)]), corners=corners, faces=owners[:1]).check()
    used = np.unique(corners)
    size = float(np.ptp(points[used], axis=0).max())
    width = min(crack_width(points[used], size), 0.1 * _shortest_side(polygons))
    pairs = used[kd_tree(points[used]).query_pairs(width, output_type="ndarray")]
    first = first_of_each(components(pairs, len(points)))

    cells, faces = map(
        np.concatenate, zip(*(_coned(b, first) for b in polygons.solids), strict=True)
    )
    require_cells(len(cells), "the mesh")
    sizes = np.full(len(cells), 4)
    return replace(polygons, sizes=sizes, corners=cells.ravel(), faces=faces), first


def _shortest_side(polygons: Polygons) -> float:
    """Return about the least distance between two corners of a polygon, unless they coincide."""
    starts = np.cumsum(polygons.sizes) - polygons.sizes
    steps = np.delete(np.diff(polygons.points[polygons.corners], axis=0), starts[1:] - 1, axis=0)
    sizes = np.abs(steps).max(axis=1)
    return float(sizes[sizes > 1e-6 * np.median(sizes)].min(initial=np.inf))


def _coned(block: Solids, first: Array) -> tuple[Array, Array]:
    """Return the tetrahedra of some cells, and the cell of each.

    Each side is a fan on its lowest vertex, so neighbours agree, and a cell is a cone on its own.
    """
    rows = np.arange(len(block.corners))[:, None]
    if block.kind == "tetra":
        found = [block.corners]
    else:
        apex, found = block.corners[rows, first[block.corners].argmin(axis=1)[:, None]], []
        for side in SOLID_SIDES[block.kind]:
            ring = block.corners[:, side]
            ring = ring[rows, (first[ring].argmin(axis=1)[:, None] + range(len(side))) % len(side)]
            found += [np.hstack([apex, ring[:, [0, k, k + 1]]]) for k in range(1, len(side) - 1)]
    cells, numbers = np.vstack(found), np.tile(block.numbers, len(found))
    is_solid = np.diff(np.sort(first[cells], axis=1), axis=1).all(axis=1)
    return cells[is_solid], numbers[is_solid]


def conforming(mesh: Mesh) -> Mesh:
    """Return welded tetrahedra without the repeated and the flat ones.

    Raises `InputError` unless they meet face to face, since a network could cross nowhere else.
    """
    keys = np.unique(row_keys(np.sort(mesh.cells, axis=1)), return_inverse=True)[1]
    mesh = _without_flat_cells(mesh.part(np.sort(cheapest_of_each(keys, mesh.cost))))
    if not len(mesh.cells):
        raise InputError("every cell of the mesh has zero volume.")
    is_crowded = (np.bincount(mesh.cell_facets.ravel())[mesh.cell_facets] > 2).any(axis=1)
    if is_crowded.any():
        place = as_text(mesh.centres[is_crowded.argmax()])
        raise InputError(f"cells of the mesh overlap, as at {place}. {_REMEDY}")

    boundary = mesh.boundary.subset()
    width = 2 * crack_width(boundary.points, boundary.size)
    contacts = contacts_of(Layered.of(boundary), width, np.zeros(len(boundary.cells)))
    if contacts.crosses.any():
        place = as_text(contacts.ends[contacts.crosses.argmax(), 0])
        raise InputError(f"solids of the mesh overlap, as at {place}. {_REMEDY}")
    if len(contacts.flush):
        place = as_text(boundary.centres[contacts.flush[0]])
        raise InputError(
            f"the mesh has hanging nodes, or parts that were meshed apart, as at {place}. {_REMEDY}"
        )
    return mesh


def _without_flat_cells(mesh: Mesh) -> Mesh:
    """Return the mesh without tetrahedra that are flat quadrilaterals, as Delaunay's on a grid are.

    Both diagonals are cut where they cross, so that the cells on either side meet.
    """
    for _ in range(_MOST_ROUNDS):
        if not len(mesh.cells):
            return mesh
        (flat,) = np.nonzero(mesh.volumes <= _FLAT * mesh.diameters**3)
        if not len(flat):
            return mesh
        # The weights by which its corners sum to nothing have one sign on each diagonal.
        corners = mesh.corners(flat)
        weights = np.linalg.svd(
            np.concatenate([corners - corners[:, :1], 1 + 0 * corners[..., :1]], 2)
        ).U[..., 3]
        signs = np.sign(weights) * (np.abs(weights) > 1e-6)
        is_diagonal = signs[:, LOCAL_EDGES[3]].prod(axis=2) > 0
        is_usable = (is_diagonal.sum(axis=1) == 2) & signs.all(axis=1)
        diagonals = mesh.cell_edges[flat[is_usable]][is_diagonal[is_usable]]
        is_first = (
            (first_of_each(diagonals) == np.arange(len(diagonals))).reshape(-1, 2).all(axis=1)
        )
        if not is_first.any():
            break
        shares = np.abs(weights[is_usable][is_first])
        crossings = np.einsum(
            "ck,ckx->cx", shares / shares.sum(axis=1)[:, None], corners[is_usable][is_first]
        )
        rank = np.full(len(mesh.edges), -1)
        rank[diagonals.reshape(-1, 2)[is_first].ravel()] = np.arange(2 * len(crossings))
        vertices = len(mesh.points) + np.arange(2 * len(crossings)) // 2
        cells, parents = cut_edges(mesh, rank[mesh.cell_edges], vertices)
        is_solid = np.diff(np.sort(cells, axis=1), axis=1).all(axis=1)
        mesh = mesh.recut(np.vstack([mesh.points, crossings]), cells[is_solid], parents[is_solid])
    place = as_text(corners[0].mean(axis=0))
    raise InputError(f"the mesh has cells of no volume, as at {place}. {_REMEDY}")
