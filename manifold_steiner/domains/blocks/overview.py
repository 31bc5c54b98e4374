"""A coarse surface of a large raster, only to draw on."""

import numpy as np

from ...geometry.blocks.pixels import Pixels
from ...geometry.blocks.scans import under
from ...geometry.mesh import Mesh
from ...maps.extent import Extent
from ...maps.plan import Plan
from ...maps.tiles import flat_tiles
from ...support.datasets import Dataset
from ..export import surface_dataset
from ..free_sets import FreeSets
from ..geometries.surface import SurfaceGeometry
from .painting import FREE, typical_cost

_MOST_SQUARES = 80_000


def overview_of(
    ground: Pixels, plan: Plan, extent: Extent, blocks: SurfaceGeometry, free: FreeSets
) -> Dataset:
    """Return triangles in the map's coordinates, each with the least cost of the painted pixels
    under it and the face at its centre. Those that stand for the existing lines come last.
    """
    counts = np.ceil(ground.size * min(np.sqrt(_MOST_SQUARES / ground.costs.size), 1)).astype(int)
    tiles = flat_tiles(np.ones(counts[::-1]))
    points, cells = (tiles.points[:, :2] + 0.5) * (ground.size / counts), tiles.cells
    squares = (points[cells].min(axis=1) + points[cells].max(axis=1)) / 2
    rows, columns = ground.holding(squares)
    typical = typical_cost(ground)
    is_open = ground.costs[rows, columns] < typical * ground.size.max()
    costs = under(ground.costs, points[cells])[0]
    costs[costs <= 2 * FREE * typical] = 0.0
    faces = extent.survey.layers.faces_at(rows + extent.box[0][1], columns + extent.box[0][0])
    mesh = Mesh(points, cells, faces, costs).subset(is_open)

    count = len(mesh.cells)
    if free.edge_cells is not None:
        lines = blocks.surface.subset(free.edge_cells).in_units(blocks.units)
        mesh = Mesh(
            np.vstack([mesh.points, lines.points[:, :2]]),
            np.vstack([mesh.cells, len(mesh.points) + lines.cells]),
            np.pad(mesh.origin, (0, len(lines.cells))),
            np.pad(mesh.cost, (0, len(lines.cells))),
        )
    heights = ground.heights_at(mesh.points) * plan.pixel
    on_map = np.column_stack([plan.to_map(mesh.points), heights])
    marks = FreeSets(
        edge_cells=None if len(mesh.cells) == count else np.arange(len(mesh.cells)) >= count
    )
    return marks.marked(surface_dataset(Mesh(on_map, mesh.cells, mesh.origin, mesh.cost)))
