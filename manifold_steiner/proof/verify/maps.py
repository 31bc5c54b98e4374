"""Results whose coordinates are not lengths. `route.vtp` has the network in Cartesian metres."""

import numpy as np

from .saved import File, Saved, norms, require
from .smooth import EARTH


def require_image(saved: Saved, lines: File) -> None:
    """Check that the network is the image of its route.

    On a map, the ground has the triangles of `chart.vtp` in the map's own coordinates.
    """
    route = saved.route
    same = np.array_equal(route.cells, lines.cells)
    if same and saved.kind == "earth":
        same = np.abs(EARTH.cartesian(lines.points) - route.points).max() < 1e-6
    elif same:
        homes, plan = route.data.cell_data["face"], saved.ground
        model = saved.model.points[saved.model.cells[homes]]
        drawn = plan.points[plan.cells[homes]]
        spans = drawn[:, 1:] - drawn[:, :1]
        inverses = np.linalg.pinv(model[:, 1:] - model[:, :1])
        shares = (route.points[route.cells] - model[:, :1]) @ inverses
        apart = np.abs(drawn[:, :1] + shares @ spans - lines.points[lines.cells])
        metres = [*saved.summary["details"]["map"]["scale"], 1]
        same = norms(apart * metres).max() <= 10 * saved.resolution(route.points)
    require(same, "the network is not the image of its route")
