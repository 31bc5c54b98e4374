"""Mending the faults of a mesh that have only one reading, and saying what was mended."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...problem.units import as_text
from ...support.arrays import Array, lengths
from ..mesh import Mesh
from ..orientation import cells_to_flip, flip
from ..polygons import Polygons, triangulate
from .contacts import contacts_of
from .flat_cells import without_flat_cells
from .imprinting import imprinted
from .inside import are_closed, inner_cells, require_united
from .layers import Layered
from .rounding import crack_width, cracks, first_at_each_place
from .seams import slit_widths
from .walls import with_repeats_alike, without_shared_sides

_EXACT = 1e-10  # of the mesh's size: the tolerance to which crossings are cut
Counts = dict[str, int]  # how often each repair was made, by its note


def mend(polygons: Polygons, costs: Array | None = None) -> tuple[Mesh, list[str]]:
    """Return a conforming mesh whose `origin` is the source's face ids, and a note on each repair.

    `costs` has one for each face.
    """
    polygons.check()
    used = _used(polygons.corners)
    size = float(np.ptp(polygons.points[used], axis=0).max())
    width = crack_width(polygons.points[used], size)
    counts = {
        "cut {} polygons into triangles": int((polygons.sizes > 3).sum()),
        "ignored {} unused vertices": len(polygons.points) - len(used),
    }
    polygons, walls = _welded(polygons, used, counts)
    layered, warps = _triangles(polygons, costs, width, size, counts)

    # A vertex and what it lies on are rounded apart, which doubles the width.
    joined, counts["mended {} T-junctions"] = _joined(layered, warps, 2 * width, size)
    outer, more_walls, overlap = _outer(joined, warps, size)
    counts["removed inner walls, where solids or their cells are flush, from {} faces"] = (
        walls + more_walls
    )
    if len(outer.mesh.points) > len(polygons.points):  # it has been cut
        outer = _without_specks(outer, len(polygons.points), width, size)
        if are_closed(layered) and not polygons.bounds_volume:
            require_united(outer.mesh, size)

    wrong = cells_to_flip(outer.mesh)[0]
    counts["reversed the winding of {} faces"] = int(wrong.sum()) if polygons.has_winding else 0
    notes = [f"mesh: {text.format(f'{count:,}')}" for text, count in counts.items() if count]
    mesh = replace(flip(outer.mesh, wrong), origin=outer.cell_faces).subset()
    return mesh, polygons.notes + notes + overlap + _on_slits(outer.mesh)


def _used(corners: Array) -> Array:
    return np.flatnonzero(np.bincount(corners.ravel()))


def _welded(polygons: Polygons, used: Array, counts: Counts) -> tuple[Polygons, int]:
    """Return the polygons with one vertex at each place, and the walls that this cancels."""
    corners = first_at_each_place(polygons.points, used)[polygons.corners]
    counts["welded {} repeated vertices (triangle soup or seams)"] = len(used) - len(_used(corners))
    polygons, walls = replace(polygons, corners=corners), 0
    if polygons.bounds_volume:
        polygons, walls = without_shared_sides(polygons)
        polygons.check()
    return with_repeats_alike(polygons), walls


def _triangles(
    polygons: Polygons, costs: Array | None, width: float, size: float, counts: Counts
) -> tuple[Layered, Array | None]:
    """Return distinct triangles that have an area, with their cracks closed; and, if they bound a
    volume, how far each face is from flat.
    """
    triangles, owner = triangulate(polygons)
    faces = polygons.faces[owner]
    own = np.ones(len(faces)) if costs is None else costs[faces]
    given = Layered.of(Mesh(polygons.points, triangles, faces, own))
    exact = given.recut(given.mesh)
    if len(exact.mesh.cells):
        closed = exact.welded(cracks(exact, width, size))
        layered = without_flat_cells(closed, size)
    if not len(exact.mesh.cells) or not len(layered.mesh.cells):
        raise InputError("every face of the mesh has zero area.")

    lost = len(_used(exact.mesh.cells)) - len(_used(closed.mesh.cells))
    counts["closed cracks at rounding level by welding {} vertices"] = lost
    removed = len(_used(faces)) - len(_used(layered.cell_faces))
    counts["removed {} repeated or zero-area faces"] = removed
    if not polygons.bounds_volume:
        return layered, None
    return layered, _warps(polygons, triangles, owner)


def _joined(
    layered: Layered, warps: Array | None, width: float, size: float
) -> tuple[Layered, int]:
    """Return the mesh with all that touches joined, and the number of its T-junctions.

    What touches to within a `width` is joined first. What crosses is then cut exactly, since a
    tolerance could leave a gap in the line along which two solids meet.
    """
    own = None if warps is None else warps[layered.cell_faces]
    contacts = contacts_of(layered, width, own)
    layered, junctions = imprinted(layered, contacts.without_crossings(), width)
    if contacts.crosses.any():
        crossings = contacts_of(layered, _EXACT * size, None)
        layered = imprinted(layered, crossings, _EXACT * size)[0]
    return layered, junctions


def _outer(layered: Layered, warps: Array | None, size: float) -> tuple[Layered, int, list[str]]:
    """Return the mesh without its inner cells; how many were walls; and a note on any overlap."""
    is_wall, is_buried = inner_cells(layered, warps is not None, size)
    if not (is_inner := is_wall | is_buried).any():
        return layered, 0, []
    if warps is not None:  # the two sides of a warped wall pass through each other
        is_buried &= warps[layered.cell_faces] <= _EXACT * size
    outer = replace(layered, mesh=layered.mesh.part(~is_inner))
    return outer, int((is_inner & ~is_buried).sum()), _on_overlap(layered.mesh.part(is_buried))


def _without_specks(layered: Layered, first_new: int, width: float, size: float) -> Layered:
    """Return the mesh without the edges below a `width`, and the flat cells, that cutting made."""
    mesh = layered.mesh
    is_speck = (mesh.edge_lengths < width) & (mesh.edges[:, 1] >= first_new)
    return without_flat_cells(layered.welded(mesh.edges[is_speck]), size)


def _warps(polygons: Polygons, triangles: Array, owner: Array) -> Array:
    """Return (faces,) how far the corners of a volume's sides are from lying in one plane each."""
    warps = np.zeros(polygons.face_count)
    (second,) = np.nonzero(np.diff(owner, prepend=-1) == 0)
    corners = polygons.points[triangles[second - 1]]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    offsets = polygons.points[triangles[second]] - corners[:, :1]
    heights = np.abs(np.einsum("pkx,px->pk", offsets, normals)).max(axis=1, initial=0)
    np.maximum.at(warps, polygons.faces[owner[second]], heights / lengths(normals).clip(1e-300))
    return warps


def _on_overlap(buried: Mesh) -> list[str]:
    """Return a note that says where solids overlap, if any triangles are buried."""
    if not len(buried.cells):
        return []
    place = as_text(buried.centres[buried.volumes.argmax()])
    return [f"mesh: solids overlap, as at {place}; took the surface of their union"]


def _on_slits(mesh: Mesh) -> list[str]:
    """Return a note on the openings that are narrow, but too wide for rounding."""
    if not len(widths := slit_widths(mesh)):
        return []
    return [
        f"mesh: {len(widths):,} vertices lie beside an open edge, {widths.min():.2g} or more away, "
        "which is too far for rounding; the network cannot cross those slits"
    ]
