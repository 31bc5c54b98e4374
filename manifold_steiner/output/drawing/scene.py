"""What a picture of a result shows. Coordinates are scaled to unit size."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyvista as pv

from ...geometry.curved.shapes import SHAPES, Scaled, Shape
from ...geometry.mesh import Mesh
from ...geometry.refinement.bisection import bisect
from ...maps.ellipsoid import Ellipsoid
from ...support.arrays import Array
from ...support.datasets import Dataset, cells_of, polydata
from ..content import Content
from ..network import Network
from .strokes import Strokes

_FACET = 0.02  # of a smooth shape's size: a wider triangle shows in its outline
CREASE = 40.0  # degrees
_CONTOURS = 14
_DECADES = 2.5
_SPECKS = 60_000
_MOST_MARKS = 500  # of one kind
_MOST_FOR_SPRINGS = 500  # nodes of a graph without coordinates; more are laid out in rings


@dataclass(frozen=True, eq=False)
class Scene:
    backdrop: Any  # the surface, the graph or, in space, specks of energy
    has_field: bool  # whether its `shade` is a field's
    solid: bool  # whether it hides what is behind it
    flat: bool
    limits: tuple[float, float]  # of the decimal logarithm of the density
    points: Array  # of the network; the terminals are the first
    network: Strokes
    alternatives: dict[str, Strokes]  # by their names in a key
    free: Array  # (lines, 2, 3) the existing lines, and the borders of free ground
    marks: dict[str, Array]  # the numbers of the points of each kind
    crowding: float  # one for a few terminals, and less as their spacing falls
    shell: Dataset | None  # the boundary of a volume, which is drawn as glass
    stretch: Array  # (3,) factors on the user's coordinates, since degrees would make a needle
    centre: Array  # after those
    size: float

    def inward(self, points: Array) -> Array:
        """Return points of the user's in the scene's coordinates."""
        return (points * self.stretch - self.centre) / self.size

    @property
    def every_point(self) -> Array:
        """(count, 3) those of all that is in it."""
        drawn = self.backdrop, self.shell, self.network, *self.alternatives.values()
        return np.vstack([self.points, *(each.points for each in drawn if each is not None)])

    @property
    def few_marks(self) -> dict[str, Array]:
        """The places of each kind of mark, unless they are so many as to hide the network."""
        return {
            name: self.points[own] for name, own in self.marks.items() if len(own) <= _MOST_MARKS
        }


def make_scene(result: Content, project: Callable[[Array], Array] | None = None) -> Scene:
    """Return what is drawn of a result. With a projection, that is only its networks."""
    networks = [result.network, *result.alternatives]
    places, free = [network.points for network in networks], _free_lines(result)
    shell = result.surface.copy() if result.domain == "volume" else None
    backdrop = result.surface if result.field is None and shell is None else result.field
    stretch = np.append(result.details.get("map", {}).get("scale", [1, 1]), 1)
    if project is not None:
        places, backdrop, free = [*map(project, places)], None, project(free)
    elif result.details.get("shape") == "earth":
        places = [Ellipsoid().cartesian(points) for points in places]
    elif result.domain == "graph" and not places[0].any():
        places, backdrop = _layout(result, networks), None
    elif (stretch != 1).any():
        places, free = [points * stretch for points in places], free * stretch
        backdrop = backdrop.scale(stretch)
    widest = backdrop if shell is None else shell
    corners = np.vstack(places) if widest is None else np.reshape(widest.bounds, (3, 2)).T
    centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
    size = np.ptp(corners, axis=0).max()
    if project is not None:
        centre, size = 0 * centre, 1.0
    limits = (0.0, 1.0)
    if backdrop is not None:
        backdrop, limits = shaded(backdrop, (backdrop.points - centre) / size)
        if (shape := SHAPES.get(result.details.get("shape", ""))) is not None:
            backdrop = _smoothed(backdrop, Scaled(shape, centre, size))
    if shell is not None:
        shell.points = (shell.points - centre) / size

    places, crowding = (
        [(each - centre) / size for each in places],
        min(1.0, 4.5 / np.sqrt(len(result.terminals))),
    )
    best, *others = (Strokes.of(*pair, crowding) for pair in zip(networks, places, strict=True))
    names = [f"alternative {k} ({result._excess_of(n)})" for k, n in enumerate(networks[1:], 1)]
    return Scene(
        backdrop=backdrop,
        has_field=backdrop is not None and result.field is not None,
        solid=result.domain == "surface",
        flat=np.ptp(corners[:, 2]) <= 1e-9 * size,
        limits=limits,
        points=places[0],
        network=best,
        alternatives=dict(zip(names, others, strict=True)),
        free=(free - centre) / size,
        marks=_marks(result),
        crowding=crowding,
        shell=shell,
        stretch=stretch,
        centre=centre,
        size=size,
    )


def _smoothed(backdrop: Any, shape: Shape) -> Any:
    """Return the shaded triangles of an exact shape, cut and put on it, so that it looks round."""
    mesh = given = Mesh.plain(np.array(backdrop.points), cells_of(backdrop))
    while (marked := mesh.diameters > _FACET).any():
        mesh = bisect(mesh, marked)[0]
    homes = np.zeros(len(mesh.points), np.int64)
    homes[mesh.cells] = mesh.origin[:, None]
    at_corners = np.array(backdrop.point_data["smooth"])[given.cells[homes]]
    smooth = polydata(shape.project(mesh.points), mesh.cells, shade=backdrop["shade"][mesh.origin])
    smooth.point_data["smooth"] = (given.barycentric(homes, mesh.points) * at_corners).sum(axis=1)
    return smooth


def _marks(result: Content) -> dict[str, Array]:
    """Return the numbers of the network's points of each kind that it has."""
    lines = np.unique(np.sort(result.network.segments, axis=1), axis=0)  # a two-way piece is one
    degrees, count = np.bincount(lines.ravel()), len(result.terminals)
    outlets = np.zeros(count, bool)
    outlets[[each["terminal"] for each in result.details.get("outlets", [])]] = True
    marks = {
        "branch point": count + np.flatnonzero(degrees[count:] > 2),
        "source": np.flatnonzero((result.masses >= 0) & ~outlets),
        "sink": np.flatnonzero((result.masses < 0) & ~outlets),
        "outlet": np.flatnonzero(outlets),
    }
    return {name: numbers for name, numbers in marks.items() if len(numbers)}


def _free_lines(result: Content) -> Array:
    if (lines := result._annex.get("existing")) is not None:
        return np.array(lines.points)[cells_of(lines)]
    if result.domain != "surface":
        return np.zeros((0, 2, 3))
    surface = result.surface
    cells, free = cells_of(surface), surface.cell_data["cost"] == 0
    is_edge = np.array(surface.cell_data.get("existing", np.zeros(len(cells))), bool)
    sides = np.sort(cells[free & ~is_edge][:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    sides, counts = np.unique(sides, axis=0, return_counts=True)
    return np.array(surface.points)[np.vstack([cells[is_edge, :2], sides[counts == 1]])]


def _layout(result: Content, networks: list[Network]) -> list[Array]:
    """Return places for the points of each of some networks on a graph without coordinates."""
    import networkx

    graph = networkx.Graph([edge for network in networks for edge in network.edges])
    graph.add_nodes_from(result.network.nodes or ())
    if len(graph) < _MOST_FOR_SPRINGS:
        places = networkx.kamada_kawai_layout(graph)
    else:  # each goes out as far as it is from the heaviest terminal, and round, depth first
        root = (result.network.nodes or ())[int(np.abs(result.masses).argmax())]
        depths = networkx.single_source_shortest_path_length(graph, root)
        turns = np.linspace(0, 2 * np.pi, len(graph), endpoint=False)
        places = {
            node: depths.get(node, 1) * np.array([np.cos(turn), np.sin(turn)])
            for node, turn in zip(networkx.dfs_preorder_nodes(graph), turns, strict=True)
        }
    return [np.array([[*places[node], 0.0] for node in each.nodes or ()]) for each in networks]


def shaded(cells: Any, points: Array) -> tuple[Any, tuple[float, float]]:
    """Return cells at new points, with the logarithm of the density as `shade`; and its limits.

    The density is unbounded at terminals, so the scale ends above most of the energy.
    """
    backdrop = cells.copy()
    density = np.array(backdrop.cell_data.get("energy_density", np.zeros(backdrop.n_cells)))
    backdrop.clear_data()
    backdrop.points = points
    sizes = backdrop.compute_cell_sizes().cell_data
    energy = density * np.abs(sizes["Length"] + sizes["Area"] + sizes["Volume"])
    order = np.argsort(density)
    cumulative = np.cumsum(energy[order])
    top = density[order[np.searchsorted(cumulative, 0.9 * cumulative[-1])]]
    top = round(2 * np.log10(top)) / 2 if top > 0 else 0.0  # so that the scale has round ticks
    limits, shades = (top - _DECADES, top), np.log10(density.clip(10 ** (top - _DECADES), 10**top))
    backdrop.cell_data["shade"] = shades
    if sizes["Volume"].any():
        return _fog(backdrop, energy), limits
    if sizes["Area"].any():  # smoother, for a shaded picture
        corners = cells_of(backdrop)
        spread = np.repeat([energy, sizes["Area"]], corners.shape[1], axis=1)
        around = [np.bincount(corners.ravel(), weights, len(points)) for weights in spread]
        means = around[0] / around[1].clip(1e-300)
        backdrop.point_data["smooth"] = np.log10(means.clip(*10 ** np.array(limits)))
    return backdrop.extract_surface(algorithm="dataset_surface"), limits


def _fog(cells: Any, energy: Array) -> Any:
    """Specks that each stand for the same energy."""
    random, corners = np.random.default_rng(0), cells_of(cells)
    chosen = random.choice(len(energy), _SPECKS, p=energy / energy.sum())
    places = cells.points[corners[chosen]]
    if corners.shape[1] == 4:
        specks = np.einsum("pk,pkx->px", random.dirichlet(np.ones(4), _SPECKS), places)
    else:
        specks = random.uniform(places.min(axis=1), places.max(axis=1))
    fog = pv.PolyData(specks)
    fog.cell_data["shade"] = cells.cell_data["shade"][chosen]
    return fog


def is_terrain(scene: Scene) -> bool:
    upward = scene.backdrop.face_normals[:, 2] if scene.solid and not scene.flat else np.zeros(1)
    return bool((upward > 0.02).all() or (upward < -0.02).all())


def outline(surface: Dataset) -> Array:
    """Return (lines, 2, 3) the boundary of a surface."""
    unwanted = dict.fromkeys(["feature_edges", "manifold_edges", "non_manifold_edges"], False)
    return _ends(surface.extract_feature_edges(**unwanted))


def creases(shell: Dataset) -> Array:
    """Return (lines, 2, 3) the sharp edges of a volume's boundary."""
    edges = shell.extract_feature_edges(
        feature_angle=CREASE, non_manifold_edges=False, manifold_edges=False
    )
    return _ends(edges)


def contours(scene: Scene) -> Array:
    """Return (lines, 2, 3) the contours of a terrain, and none of any other scene."""
    if not is_terrain(scene):
        return np.zeros((0, 2, 3))
    return _ends(scene.backdrop.contour(_CONTOURS, scalars=scene.backdrop.points[:, 2]))


def _ends(lines: Dataset) -> Array:
    return np.array(lines.points)[cells_of(lines)] if lines.n_cells else np.zeros((0, 2, 3))
