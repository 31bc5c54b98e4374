"""Vertices that are one place, exactly or but for the rounding of a file."""

import numpy as np

from ...support.arrays import Array, components, first_of_each, lengths
from ...support.kdtree import kd_tree
from .layers import Layered

_CRACK = 4e-7  # of the mesh's size: a few roundings of single precision; a wider opening is a slit
_VOID = 1e-9  # likewise: an edge this short is a point


def first_at_each_place(points: Array, used: Array) -> Array:
    """Return, for each point, the first of the `used` ones that has the same coordinates."""
    x, y, z = (points[used] - points[used[0]]).T
    ordered = used[np.argsort(x + np.pi * y + np.e**2 * z)]  # thrice as quick as by three keys
    pairs = np.column_stack([ordered[:-1], ordered[1:]])
    is_same = (points[pairs[:, 0]] == points[pairs[:, 1]]).all(axis=1)
    return first_of_each(components(pairs[is_same], len(points)))


def crack_width(points: Array, size: float) -> float:
    """Return two roundings of a mesh's coordinates.

    Far from the origin, a file rounds them coarsely.
    """
    values, steps = np.unique(np.abs(points[points != 0])), [0.0]
    if len(values):
        if (np.abs(values - values.astype(np.float32)) <= 6e-9 * values).all():  # or nine digits
            steps.append(float(np.spacing(np.float32(values[-1]))))
        decades = 10.0 ** np.floor(np.log10(values))
        for step in (1e-5 * decades, 1e-6 * decades, np.full(1, 1e-6)):  # C's %g, %e and %f
            digits = values / step
            fits = np.abs(digits - digits.round()).max() < 1e-4
            # Round numbers fit any precision, so most must need the last digit.
            if fits and (digits.round() % 10 > 0).mean() > 0.6:
                steps.append(float(step[-1]))
    return min(max(_CRACK * size, 2 * max(steps)), 1e-4 * size)


def cracks(layered: Layered, width: float, size: float) -> Array:
    """Return (pairs, 2) vertices that differ by rounding, and by far less than their own edges.

    The two sides of one closed sheet are never among them, however thin it is.
    """
    mesh, (sheets, is_seam) = layered.mesh, layered.sheets
    void = mesh.edges[mesh.edge_lengths <= _VOID * size]
    on_seam = np.zeros(len(mesh.points), bool)
    on_seam[mesh.edges[is_seam]] = True
    vertices = np.unique(mesh.cells) if sheets.any() else np.flatnonzero(on_seam)
    pairs = vertices[kd_tree(mesh.points[vertices]).query_pairs(width, output_type="ndarray")]
    if not len(pairs):
        return void

    sheet = np.zeros(len(mesh.points), np.int64)
    sheet[mesh.cells] = sheets[:, None]
    pairs = pairs[on_seam[pairs].any(axis=1) | np.not_equal(*sheet[pairs.T])]
    shortest = np.full(len(mesh.points), np.inf)
    np.minimum.at(shortest, mesh.edges.ravel(), np.repeat(mesh.edge_lengths, 2))
    apart = lengths(mesh.points[pairs[:, 0]] - mesh.points[pairs[:, 1]])
    return np.vstack([void, pairs[apart < 0.1 * shortest[pairs].min(axis=1)]])
