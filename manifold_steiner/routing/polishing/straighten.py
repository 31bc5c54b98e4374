"""Pulling a network on a surface taut.

Two steps alternate, and neither raises the cost. With each piece held in its triangle the best
positions are a convex problem. Where that leaves a node caught on a vertex or an edge, `junctions`
gives it new triangles to move into. Most legs settle in a few rounds, so the others go on alone.
"""

from collections.abc import Callable

import numpy as np

from ...geometry.mesh import Mesh
from ...problem.supplies import Supplies
from ..skeleton import Skeleton
from .fans import Stars
from .junctions import release, stars_of
from .parts import Part, legs_around
from .through_cells import pull_through
from .tightening import PRECISION, cost_on, tidy, tighten

_MOST_ROUNDS = 200  # a path moves across about one row of triangles in each
_LEAST_SPARED = 200  # pieces; fewer take less time than it does to set them aside


def straighten(
    mesh: Mesh,
    skeleton: Skeleton,
    supplies: Supplies,
    to_beat: float,
    stopped: Callable[[], bool],
    precision: float = PRECISION,
) -> Skeleton:
    """Return a locally optimal network. The work stops early if it cannot beat `to_beat`.

    A round that gains less than the share `precision` of the cost counts as idle.
    """
    if mesh.dimension == 3:
        return pull_through(mesh, skeleton, supplies, stopped, precision)
    stars, best, least = stars_of(mesh), skeleton, cost_on(mesh, skeleton, supplies)
    # Where the cost changes, no formula says which way to release a node, so several are tried.
    patience, idle = (1 if np.ptp(mesh.cost) == 0 and mesh.metric is None else 4), 0
    for attempt in range(_MOST_ROUNDS):
        if attempt > 0 and stopped():
            break
        skeleton, carriers = tidy(mesh, tighten(mesh, skeleton, supplies, precision), supplies)
        cost = cost_on(mesh, skeleton, supplies)
        idle = 0 if cost < least * (1 - precision) else idle + 1
        # The gains fall from round to round, so thirty more like the last is generous.
        hopeless = attempt > 1 and cost - 30 * max(least - cost, 0.0) > to_beat
        if cost < least * (1 + 1e-9):
            best, least = skeleton, min(cost, least)
        if hopeless or (idle >= patience and attempt > 0):
            break
        released = release(stars, skeleton, carriers, supplies, attempt)
        if released is None:
            break
        skeleton = _pursue(mesh, stars, released, supplies, stopped, precision, attempt)
    return best


def _pursue(
    mesh: Mesh,
    stars: Stars,
    skeleton: Skeleton,
    supplies: Supplies,
    stopped: Callable[[], bool],
    precision: float,
    attempt: int,
) -> Skeleton:
    """Return a released network after some rounds for only the legs round its released nodes.

    Those go on while they gain, and while they are few enough to save time.
    """
    least_gain = precision * cost_on(mesh, skeleton, supplies)
    for _ in range(_MOST_ROUNDS):
        moving = legs_around(skeleton, skeleton.lengths == 0, supplies.terminals)
        if (~moving).sum() < max(_LEAST_SPARED, len(moving) / 4) or stopped():
            break
        part = Part.of(skeleton, moving, supplies)
        pinned, before = part.supplies, cost_on(mesh, part.skeleton, supplies)
        taut, carriers = tidy(mesh, tighten(mesh, part.skeleton, pinned, precision), pinned)
        has_gained = cost_on(mesh, taut, supplies) < before - least_gain
        released = release(stars, taut, carriers, pinned, attempt) if has_gained else None
        if released is None:
            return part.rejoined(taut)
        skeleton = part.rejoined(released)
    return skeleton
