"""A map under a metric or a cost function. It is read whole, and must be in true metres."""

from dataclasses import replace
from typing import Self

import numpy as np

from ..errors import InputError
from ..geometry.polygons import Polygons
from ..geometry.systems import frame_of
from ..problem.limits import require_cells
from ..problem.options import Options
from ..problem.terminals import Terminals
from ..readers.raster import Raster
from .fields import read_fields, varies
from .layers import Layers
from .map_sites import sites_on, standing
from .protocol import Request
from .varying import VaryingDomain


class VaryingMap(VaryingDomain):
    @classmethod
    def place(cls, request: Request, terminals: Terminals, options: Options) -> Self:
        heights = request.read if isinstance(request.read, Raster) else None
        function = request.cost if varies(request.cost) else None
        layers = Layers.of(heights, None if function else request.cost)
        grid = layers.grid
        low, high = grid.corners.min(axis=0), grid.corners.max(axis=0)
        if not frame_of(grid.system, grid.ground_unit, low, high).is_plain:
            raise InputError(
                "a cost function or a metric needs a raster in true metres: project it, say to UTM."
            )
        rows, columns = grid.shape
        require_cells(2 * rows * columns, f"a raster of {rows} × {columns} pixels")
        window = np.zeros(2, int), np.array([columns, rows])
        tiles = layers.tiles(*window)
        points, moves = standing(layers, tiles, terminals, sites_on(grid, terminals), *window)
        faces = rows * columns if heights is None else (rows - 1) * (columns - 1)
        sizes = np.full(len(tiles.cells), 3)
        polygons = Polygons(
            tiles.points,
            sizes,
            tiles.cells.ravel(),
            tiles.origin,
            faces,
            notes=layers.notes + moves,
        )
        polygons.check()
        fields = read_fields(replace(request, cost=function), polygons)
        fields = replace(fields, costs=tiles.cost * (1.0 if fields.costs is None else fields.costs))
        terminals = replace(terminals, points=points, vertices=None)
        return cls.of(polygons, fields, terminals, request.features)
