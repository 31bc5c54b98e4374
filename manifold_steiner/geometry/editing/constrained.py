"""A mesh, cut along the features that are drawn on it."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...problem.terminals import farthest_move
from ...problem.units import Units
from ...support.arrays import Array, components
from ..box import lift
from ..figures import Features, clipped, inside, thinned
from ..locate import ROUNDING, Locator
from ..mesh import Mesh
from .cutting import LostError, cut_along

# The two end vertices of each free part, by its owner: a terminal's row, or a negative number for
# a network of existing lines.
Joints = dict[int, list[Array]]
_THINNINGS = (0.0, 2e-6, 1e-5, 5e-5)  # of the surface's size: detail too fine to cut along
_PLAN = np.array([1.0, 1, 0])


@dataclass(frozen=True, eq=False)
class ConstrainedMesh:
    """A mesh that has been cut along its zones and lines, in the user's units."""

    mesh: Mesh  # its origin is the input's faces
    notes: list[str]
    # Pairs of vertices that are joined for nothing.
    free: Array = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    anchors: dict[int, Array] = field(default_factory=dict)  # a point of each terminal's region
    outside: Array | None = None  # (cells,) where it borders on more ground, which was not read
    factors: Array | None = None  # (cells,) what zones and regions have multiplied the cost by
    entries: dict[int, int] = field(default_factory=dict)  # a vertex of each network of lines


def is_terrain(mesh: Mesh) -> bool:
    upward = mesh.area_vectors[:, 2]
    return bool((upward > 0).all() or (upward < 0).all())


def dropped(mesh: Mesh, points: Array) -> tuple[Array, Array]:
    """Return the places of a terrain above some x and y, or nearest to that; and how far to the
    side.
    """
    cells, weights, apart = Locator(replace(mesh, points=mesh.points * _PLAN)).nearest(
        lift(points) * _PLAN
    )
    return mesh.position(cells, weights), apart


def draped(mesh: Mesh, features: Features) -> tuple[list[Array], list[str]]:
    """Return existing lines with their corners on the surface, and a note if that moved them."""
    if not (lines := features.lines):
        return [], []
    plain = np.repeat([line.shape[1] == 2 for line in lines], [*map(len, lines)])
    points, distances = np.vstack([*map(lift, lines)]), np.zeros(len(plain))
    if plain.any() and not is_terrain(mesh):
        raise InputError("the surface is no terrain, so the existing lines need z as well.")
    if plain.any():
        points[plain], distances[plain] = dropped(mesh, points[plain])
    if not plain.all():
        cells, weights, distances[~plain] = Locator(mesh).nearest(points[~plain])
        points[~plain] = mesh.position(cells, weights)
    starts, worst = np.cumsum([*map(len, lines)]), distances.argmax()
    where = f"existing line {starts.searchsorted(worst, 'right')}"
    span = float(np.ptp(points, axis=0).max())
    allowed = farthest_move(span, mesh.size) if features.snap is None else features.snap
    if distances[worst] > allowed:
        raise InputError(
            f"{where} is off the surface, by {distances[worst]:.3g} where the lines span "
            f"{span:.3g}. Check its units, cut it where the surface ends, or allow it with --snap."
        )
    note = f"{where}: projected onto the surface, by up to {distances[worst]:.3g}"
    return np.split(points, starts[:-1]), [note] * bool(distances[worst] > ROUNDING * mesh.size)


def constrained(
    given: ConstrainedMesh, features: Features, descriptions: list[str], clips: bool
) -> ConstrainedMesh:
    """Return the mesh cut along the features, with the zones' costs and the free edges.

    With `clips`, an existing line may leave the mesh, and is free until it comes back.
    """
    mesh, regions = given.mesh, features.regions
    if not features.chains:
        return given
    if not (terrain := is_terrain(mesh)) and (features.zones or regions):
        raise InputError("zones, and terminals that are not points, need a terrain or the plane.")
    view = _PLAN if terrain else 1  # a terrain is cut as seen from above
    units = Units.around(mesh.points * view)

    def inward(chain: Array) -> Array:
        return units.inward(lift(chain) * view)

    flat = replace(mesh, points=inward(mesh.points), origin=np.arange(len(mesh.cells)))
    lines, notes = (features.lines, []) if clips else draped(mesh, features)
    drawn = replace(features, lines=lines).mapped(inward)
    zones, regions = drawn.zones, drawn.regions
    cut, free, joints, more = _cut(flat, drawn, 0 if clips else len(lines), units)
    notes = notes + more

    points, factors = _raised(mesh, flat, cut), np.ones(len(cut.cells))
    anchors = {row: points[pairs[0][0]] for row, pairs in joints.items() if row >= 0}
    for zone, factor in zones:
        for polygon in zone.polygons:
            factors[inside(polygon, cut.centres)] = factor
    for row, region in regions.items():
        for cells in (inside(polygon, cut.centres) for polygon in region.polygons):
            if len(cells := cells[np.isfinite(cut.cost[cells])]):
                factors[cells], largest = 0.0, cut.cells[cells[cut.volumes[cells].argmax()]]
                # No-go ground may part it.
                part = components(cut.cells[cells][:, [0, 1, 1, 2]].reshape(-1, 2), len(points))
                vertices = cut.cells[cells, 0]
                others = np.unique(part[vertices], return_index=True)[1]
                others = vertices[others[part[vertices[others]] != part[largest[0]]]]
                joints.setdefault(row, []).extend(
                    np.repeat([largest[0], *others], 2).reshape(-1, 2)
                )
                anchors.setdefault(row, points[largest].mean(axis=0))
        if row not in anchors:
            raise InputError(f"{descriptions[row]}: it lies off the map, or wholly on no data.")
    closed = np.isinf(factors) | np.isinf(cut.cost)
    costs = np.multiply(factors, cut.cost, out=np.full(len(factors), np.inf), where=~closed)
    entries = {-1 - owner: int(pairs[0][0]) for owner, pairs in joints.items() if owner < 0}
    whole = Mesh(points, cut.cells, mesh.origin[cut.origin], costs)
    free = _bridged(free, joints, len(points))
    return ConstrainedMesh(
        whole, given.notes + notes, free, anchors, factors=factors, entries=entries
    )


def _cut(
    mesh: Mesh, features: Features, whole: int, units: Units
) -> tuple[Mesh, Array, Joints, list[str]]:
    """Return the cut mesh, its free edges, their joints, and a note if any detail was too fine.

    All but the first `whole` lines may leave the mesh.
    """
    lines, regions = features.lines, features.regions
    networks = np.arange(len(lines)) if features.networks is None else features.networks
    owners = [*(-1 - networks).tolist(), *(row for row in regions for _ in regions[row].lines)]
    chains = [*lines, *(line for region in regions.values() for line in region.lines)]
    figures = [*(zone for zone, _ in features.zones), *regions.values()]
    chains += [ring for figure in figures for polygon in figure.polygons for ring in polygon]
    runs = list(enumerate(chains[:whole]))
    if len(chains) > whole:
        runs += [(whole + k, run) for k, run in clipped(mesh, chains[whole:])]
    owned = [owners[k] for k, _ in runs if k < len(owners)]
    for spacing in _THINNINGS:
        try:
            cut, free, ends = cut_along(
                mesh, [thinned(run, spacing) if spacing else run for _, run in runs], len(owned)
            )
            break
        except LostError as error:
            if spacing == _THINNINGS[-1]:
                line = f"existing line {error.line}" if error.line < whole else "a line or a border"
                raise InputError(
                    f"{line} runs off the surface at {units.describe(error.place)}. Cut it at a "
                    "hole, or give it more points round a bend."
                ) from error
    joints: Joints = {}
    for owner, pair in zip(owned, ends, strict=False):
        joints.setdefault(owner, []).append(pair)
    note = f"features: left out corners within {spacing * units.length:.2g} of the last one"
    return cut, free, joints, [note] if spacing else []


def _bridged(free: Array, joints: Joints, vertices: int) -> Array:
    """Return the free edges, with links added between the parts of one owner that they
    leave apart.
    """
    part, links = components(free, vertices), []
    for pairs in joints.values():
        reached = {part[pairs[0][0]]}
        for before, following in pairwise(pairs):
            if part[following[0]] not in reached:
                reached.add(part[following[0]])
                links.append((before[1], following[0]))
    return np.unique(np.sort(np.vstack([free, np.array(links, np.int64).reshape(-1, 2)])), axis=0)


def _raised(mesh: Mesh, flat: Mesh, cut: Mesh) -> Array:
    """Return the points of `cut`, which refines `flat`, on the mesh that this is a picture of."""
    homes, count = np.zeros(len(cut.points), np.int64), len(mesh.points)
    homes[cut.cells] = cut.origin[:, None]
    new = mesh.position(homes[count:], flat.barycentric(homes[count:], cut.points[count:]))
    return np.vstack([mesh.points, new])
