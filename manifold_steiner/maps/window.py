"""Some pixels of a map as true triangles, cut along the features."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..geometry.editing.constrained import ConstrainedMesh, constrained
from ..geometry.editing.pinches import with_pinches_closed
from ..geometry.mesh import Mesh
from ..support.arrays import Array, components
from ..support.kdtree import kd_tree
from .extent import Extent, gains_nothing_outside
from .frames import Frame
from .sites import standing


@dataclass(frozen=True, eq=False)
class Window:
    """A part of a map as triangles in Cartesian metres, cut along the features."""

    constrained: ConstrainedMesh
    terminals: Array  # (terminals, 3) on it
    plan: Array  # (vertices, 3) its vertices in the map's own coordinates
    frame: Frame


def cut_out(extent: Extent, pixels: Array | None = None, frame: Frame | None = None) -> Window:
    """Return the window of a whole extent, or of some of its pixels, given by flat index.

    By default it is in the frame that suits it best.
    """
    survey = extent.survey
    layers, table = survey.layers, survey.table
    mesh = layers.tiles(extent.values, pixels)
    points, moves = standing(layers, mesh, table, survey.sites, extent.values)
    whole = ConstrainedMesh(mesh, list(layers.notes))
    cut = constrained(whole, survey.features, table.descriptions, clips=True)
    mesh, notes = cut.mesh, cut.notes + moves + extent.notes
    for row, anchor in cut.anchors.items():
        points[row] = anchor

    plan, factors = mesh.points, cut.factors
    outside = beside_the_rest(extent, cut, layers.grid.to_pixels(plan) + 0.5 - extent.box[0])
    frame = frame or extent.frame_round(plan)
    mesh = replace(mesh, points=frame.to_metres(plan))
    solid = mesh.volumes > 1e-12 * mesh.diameters**2  # a side on a pole has no length
    if not solid.all():
        mesh, outside = mesh.part(solid), outside[solid]
        factors = None if factors is None else factors[solid]
    cut = ConstrainedMesh(mesh, notes, cut.free, {}, outside if outside.any() else None, factors)
    if survey.slope_cost is not None:
        cut = survey.slope_cost.applied(cut, frame.axes(plan[mesh.cells].mean(axis=1))[..., 2])
    return Window(cut, frame.to_metres(points), plan, frame)


def beside_the_rest(extent: Extent, cut: ConstrainedMesh, places: Array) -> Array:
    """Flag the cells that border on the rest of the map.

    `places` has the vertices in pixels, measured from the extent's first corner.
    """
    cells, inner, size = cut.mesh.cells, extent.inner_sides, extent.size
    is_beyond = ((places < 1e-4) & inner[0]) | ((places > size - 1e-4) & inner[1])
    outside: Array = is_beyond.any(axis=1)[cells].any(axis=1)
    # A network of lines may also leave the extent over pixels with no data.
    features, grid = extent.survey.features, extent.survey.layers.grid
    part = components(cut.free, len(places)) if cut.entries else np.zeros(0)
    at_border = set(part[cells[outside]].ravel().tolist()) if cut.entries else set()
    for network, vertex in cut.entries.items():
        assert features.networks is not None
        lines = [features.lines[k] for k in np.flatnonzero(features.networks == network)]
        corners = grid.to_pixels(np.vstack([line[:, :2] for line in lines])) + 0.5 - extent.box[0]
        leaves = ((corners < 0) & inner[0]).any() or ((corners > size) & inner[1]).any()
        if leaves and part[vertex] not in at_border:
            outside[(cells == vertex).any(axis=1)] = True
    return outside


def is_wide_enough(window: Window, priced: Mesh) -> bool:
    """Return whether no network gains by leaving a window.

    `priced` is its mesh with any cost function and metric applied, roughly.
    """
    cut = window.constrained
    priced = with_pinches_closed(priced, cut.free.ravel())
    count = len(priced.points)
    assert cut.outside is not None
    prices = np.append(priced.edge_prices, np.zeros(len(cut.free))) + 1e-300
    edges = np.vstack([priced.edges, cut.free])
    kept = np.isfinite(prices) & ~np.isin(edges @ [count, 1], cut.free @ [count, 1])
    kept[len(priced.edges) :] = True
    links = sparse.csr_array((prices[kept], tuple(edges[kept].T)), (count, count))
    used = np.unique(edges[kept])
    nodes = used[kd_tree(priced.points[used], balanced=False).query(window.terminals)[1]]
    return gains_nothing_outside(links, nodes, np.unique(priced.cells[cut.outside]))
