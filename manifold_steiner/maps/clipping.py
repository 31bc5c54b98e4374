"""Cutting a figure down to a job's surroundings, before a projection can distort it.

Far from its own area, a projection folds the globe over, or has no coordinates at all.
"""

import numpy as np

from ..geometry.figures import Figure
from ..support.arrays import Array
from . import systems
from .longitudes import copies_between
from .vectors import figure_of


def near_outline(figure: Figure, system: str, outline: Array, own: str) -> Figure:
    """Return the part of a figure in `system` that is in a box round some points in `own`."""
    points = systems.transformed(outline, own, system)
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return Figure()
    low, high = points.min(axis=0), points.max(axis=0)
    if (turn := systems.period(system)) is not None:
        ordered = np.sort(points[:, 0] % turn)
        gaps = np.diff(ordered, append=ordered[0] + turn)
        low[0] = ordered[gaps.argmax()] + gaps.max() - turn
        high[0] = ordered[gaps.argmax()]
        if gaps.max() < turn / 4:  # it goes round a pole
            low[0], high[0] = -turn / 2, turn / 2
            if systems.is_geographic(system):
                low[1], high[1] = (low[1], 90) if high[1] > -low[1] else (-90, high[1])
        figure = copies_between(figure, low[0], high[0], turn)
    return _inside(figure, low, high)


def _inside(figure: Figure, low: Array, high: Array) -> Figure:
    corners = np.vstack([low, *(chain[:, :2] for chain in figure.chains)])
    if ((corners >= low) & (corners <= high)).all():
        return figure
    import shapely

    box, parts = shapely.box(*low, *high), []
    for line in figure.lines:
        shape = shapely.Point(line[0]) if len(line) == 1 else shapely.LineString(line)
        parts += [
            part for part in shapely.get_parts(shape & box) if part.geom_type == shape.geom_type
        ]
    for rings in figure.polygons:
        shape = shapely.make_valid(shapely.Polygon(rings[0], rings[1:]))
        found = shapely.get_parts(shapely.get_parts(shape & box))
        parts += [part for part in found if part.geom_type == "Polygon"]
    return figure_of(
        shapely.GeometryCollection([p for p in parts if not p.is_empty]).__geo_interface__
    )
