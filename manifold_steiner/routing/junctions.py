"""Releasing the nodes of a network that are caught on a vertex, an edge or a terminal.

Seen from a point, a surface is a fan of flat sectors. Moving a node a little in one direction
shortens each of its legs by the cosine of the angle between them, measured around the fan. This
holds on a boundary and where the surface is no manifold, and covers a path that bends round a
vertex, a branch point that crosses an edge, and a branch point that splits from a terminal.
"""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from ..geometry.mesh import LOCAL_EDGES, Mesh
from ..problem.traffic import Traffic
from ..support.arrays import Array, group, lengths
from .skeleton import Skeleton

_TRIALS = (np.arange(12) + 0.5) / 12  # directions tried in each sector, as shares of its angle
_WORTH_TRYING = -0.01  # releasing costs nothing, so allow for the spacing of the trials


class Stars:
    """The cells around each vertex of a mesh."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self._starts, members = group(mesh.cells.ravel(), len(mesh.points))
        self._cells = members // 3

    def around(self, carrier: Array) -> Array:
        """The cells that have all the given vertices."""
        cells = self._cells[self._starts[carrier[0]] : self._starts[carrier[0] + 1]]
        shared = (self.mesh.cells[cells][:, :, None] == carrier).sum(axis=(1, 2))
        return cells[shared == len(carrier)]


def _angle(a: Array, b: Array) -> Array:
    """Between unit vectors; unlike the arc cosine, exact for small angles."""
    return 2 * np.arctan2(lengths(a - b), lengths(a + b))


def _unit(vectors: Array) -> Array:
    return vectors / lengths(vectors)[..., None].clip(1e-300)


@dataclass(frozen=True)
class _Fan:
    cells: Array  # (sectors,)
    sides: Array  # (sectors, 2) the rays that bound each
    rays: Array  # (rays, 3) unit vectors toward vertices of the mesh
    angles: Array  # (sectors,)

    @classmethod
    def at(cls, stars: Stars, point: Array, carrier: Array) -> "_Fan":
        cells = stars.around(carrier)
        ends = stars.mesh.cells[cells][:, LOCAL_EDGES[2]]
        far = (ends[..., None] == carrier).sum(axis=(2, 3)) < len(carrier)
        vertices, sides = np.unique(ends[far], return_inverse=True)
        rays, sides = _unit(stars.mesh.points[vertices] - point), sides.reshape(-1, 2)
        return cls(cells[np.nonzero(far)[0]], sides, rays, _angle(*rays[sides.T]))

    def survey(self, cell: int, heading: Array) -> "_Survey":
        """The angles around the fan from a leg that lies in `cell`."""
        offsets = _angle(self.rays[self.sides], heading)
        misfit = np.where(self.cells == cell, offsets.sum(axis=1) - self.angles, np.inf)
        home = int(misfit.argmin())
        turn, via = [np.inf] * len(self.rays), [-1] * len(self.rays)
        sides, angles = self.sides.tolist(), self.angles.tolist()
        for ray, offset in zip(sides[home], offsets[home], strict=True):
            turn[ray] = offset
        changed = True
        while changed:
            changed = False
            for sector, (a, b) in enumerate(sides):
                for near, far in ((a, b), (b, a)):
                    if turn[near] + angles[sector] < turn[far] - 1e-12:
                        turn[far], via[far], changed = turn[near] + angles[sector], sector, True
        shares = self.angles[:, None] * _TRIALS
        either = np.array(turn)[self.sides.T][..., None] + [shares, shares[:, ::-1]]
        trials = either.min(axis=0)
        trials[home] = np.abs(shares[home] - offsets[home, 0])
        return _Survey(self, home, via, trials, either.argmin(axis=0))


@dataclass(frozen=True)
class _Survey:
    fan: _Fan
    home: int  # the leg's sector
    via: list[int]  # (rays,) the sector through which each is reached, or -1
    angles: Array  # (sectors, trials)
    entries: Array  # (sectors, trials) the side by which each trial direction is reached

    def cells_to(self, sector: int, trial: int) -> list[int]:
        """The cells passed, from the trial direction's to the leg's."""
        sectors = [sector]
        ray = self.fan.sides[sector, self.entries[sector, trial]]
        while sector != self.home and self.via[ray] >= 0:
            sectors.append(self.via[ray])
            ray = self.fan.sides[self.via[ray]].sum() - ray
        cells = self.fan.cells[[*sectors, self.home]].tolist()
        return cells[:1] + [b for a, b in pairwise(cells) if a != b]


class _Editor:
    """A skeleton that gains nodes and pieces of no length."""

    def __init__(self, skeleton: Skeleton) -> None:
        self.points, self.flows = list(skeleton.points), list(skeleton.flows)
        self.edges, self.cells = skeleton.edges.tolist(), skeleton.cells.tolist()

    def branch(self, node: int, flow: Array, cell: int) -> int:
        """Add a piece that leaves a node, and return its far end."""
        self.points.append(self.points[node])
        self.edges.append([node, len(self.points) - 1])
        self.flows.append(flow)
        self.cells.append(cell)
        return len(self.points) - 1

    def finish(self) -> Skeleton:
        parts = self.points, self.edges, self.flows, self.cells
        return Skeleton(*(np.array(part) for part in parts))


def release(
    stars: Stars, skeleton: Skeleton, carriers: Array, traffic: Traffic, attempt: int
) -> Skeleton | None:
    """The same network with room for its caught nodes to move, or None if none would."""
    mesh, count = stars.mesh, len(skeleton.points)
    starts, ends = group(skeleton.edges.ravel(), count)  # end 2k + s is side s of piece k
    others = skeleton.edges[:, ::-1].ravel()
    headings = _unit(skeleton.points[others] - skeleton.points[skeleton.edges.ravel()])
    degrees, room = np.diff(starts), (carriers >= 0).sum(axis=1)
    pinned = np.arange(count) < traffic.terminals
    caught = (degrees >= 2) & (pinned | (degrees > room))
    # A path that runs along an edge may do better in the triangle on its other side.
    sharing = (carriers[skeleton.edges.ravel()][:, :, None] == carriers[others][:, None, :]).any(
        axis=2
    )
    grazing = (sharing | (carriers[skeleton.edges.ravel()] < 0)).all(axis=1)
    caught[skeleton.edges.ravel()[grazing & (degrees[skeleton.edges.ravel()] >= 2)]] = True

    editor, changed = _Editor(skeleton), False
    for node in np.flatnonzero(caught).tolist():
        legs = ends[starts[node] : starts[node + 1]]
        carrier = carriers[node][carriers[node] >= 0]
        uneven = np.ptp(mesh.cost[stars.around(carrier)]) > 0
        if len(legs) == 2 and not uneven and lengths(headings[legs].sum(axis=0)) < 1e-6:
            continue
        fan = _Fan.at(stars, skeleton.points[node], carrier)
        surveys = [fan.survey(skeleton.cells[leg // 2], headings[leg]) for leg in legs]
        outflows = skeleton.flows[legs // 2] * (1 - 2 * (legs % 2))[:, None]
        choice = _choose(surveys, outflows, traffic, pinned[node], attempt if uneven else None)
        if choice is None:
            continue
        movers, sector, trial = choice
        hub, changed = node, True
        if pinned[node] or len(movers) < len(legs):
            hub = editor.branch(node, outflows[movers].sum(axis=0), fan.cells[sector])
        for k in movers:
            tip = hub
            for cell in surveys[k].cells_to(sector, trial)[:-1]:
                tip = editor.branch(tip, outflows[k], cell)
            editor.edges[legs[k] // 2][legs[k] % 2] = tip
    return editor.finish() if changed else None


def _choose(
    surveys: list[_Survey], outflows: Array, traffic: Traffic, pinned: bool, attempt: int | None
) -> tuple[list[int], int, int] | None:
    """The legs to move, and the sector and trial to move them toward.

    The gains assume an even cost. Where it is uneven, `attempt` goes round the sectors instead.
    """
    weights, count = traffic.weights(outflows), len(surveys)
    savings = weights[:, None, None] * np.cos(np.minimum([s.angles for s in surveys], np.pi))
    groups = [] if pinned else [list(range(count))]
    if pinned or count > 3:
        groups += [list(pair) for pair in combinations(range(count), 2)]
    gains = np.array(
        [savings[g].sum(axis=0) - traffic.weights(outflows[g].sum(axis=0)) for g in groups]
    )
    which, sector, trial = (int(k) for k in np.unravel_index(gains.argmax(), gains.shape))
    if attempt is not None:
        sectors = gains.shape[1]
        return groups[which], (sector + attempt % 4 * max(sectors // 3, 1)) % sectors, trial
    least = 1e-7 if count == 2 and not pinned else _WORTH_TRYING
    return (groups[which], sector, trial) if gains.max() > least * weights.max() else None
