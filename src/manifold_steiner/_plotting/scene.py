"""What a picture of a result shows, and from where. Coordinates are scaled to unit size."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyvista as pv
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap

from .._arrays import Array, lengths
from .._io.datasets import cells_of
from .._result import Result

# One hue of falling lightness, and marks from Okabe and Ito's palette: legible to the colour-blind.
DENSITY = LinearSegmentedColormap.from_list(
    "density", ["#f1efe9", *colormaps["Blues"](np.linspace(0.22, 0.95, 7))]
)
NETWORK, RIM = "#d55e00", "#707070"
MARKS = {  # colour, and matplotlib's marker
    "source": ("#f0e442", "o"),
    "sink": ("#000000", "s"),
    "branch point": ("#ffffff", "D"),
}
_DECADES = 2.5
_MOST_TARGETS = 160
_SPECKS = 60_000


@dataclass(frozen=True, eq=False)
class Scene:
    ground: Any  # the surface, the graph or, in space, specks of energy
    solid: bool  # whether it hides what is behind it
    flat: bool
    limits: tuple[float, float]  # of the decimal logarithm of the density
    points: Array
    segments: Array
    polylines: list[Array]
    widths: Array  # (segments,) in (0, 1], growing with the mass
    marks: dict[str, Array]
    centre: Array  # in the user's coordinates
    size: float


def make_scene(result: Result) -> Scene:
    network, points = result.network, result.network.points
    ground = result.field if result.field is not None else result.surface
    if result.domain == "graph" and not points.any():
        points, ground = _layout(result), None
    corners = points if ground is None else np.reshape(ground.bounds, (3, 2)).T
    centre, size = (corners.min(axis=0) + corners.max(axis=0)) / 2, np.ptp(corners, axis=0).max()
    limits = (0.0, 1.0)
    if ground is not None:
        ground = ground.copy()
        density = np.array(ground.cell_data.get("energy_density", np.zeros(ground.n_cells)))
        ground.clear_data()
        ground.points = (ground.points - centre) / size
        ground, limits = _shade(ground, density)

    lines = np.unique(np.sort(network.segments, axis=1), axis=0)  # a two-way piece is one line
    degrees, count = np.bincount(lines.ravel(), minlength=len(points)), len(result.terminals)
    points = (points - centre) / size
    marks = {
        "branch point": points[count:][degrees[count:] > 2],
        "source": points[:count][result.masses >= 0],
        "sink": points[:count][result.masses < 0],
    }
    flat = np.ptp(corners[:, 2]) <= 1e-9 * size
    widths = (network.mass / network.mass.max()) ** 0.5
    marks = {name: places for name, places in marks.items() if len(places)}
    return Scene(
        ground,
        result.domain == "surface",
        flat,
        limits,
        points,
        network.segments,
        network.polylines(),
        widths,
        marks,
        centre,
        size,
    )


def _layout(result: Result) -> Array:
    import networkx

    tree = networkx.Graph(result.network.segments.tolist())
    places = (
        networkx.kamada_kawai_layout(tree)
        if len(tree) < 500
        else networkx.spring_layout(tree, seed=0)
    )
    return np.array([[*places[k], 0.0] for k in range(len(tree))])


def _shade(ground: Any, density: Array) -> tuple[Any, tuple[float, float]]:
    """The scale ends at the density below which most of the energy lies: it is unbounded at
    terminals.
    """
    sizes = ground.compute_cell_sizes().cell_data
    energy, order = (
        density * np.abs(sizes["Length"] + sizes["Area"] + sizes["Volume"]),
        np.argsort(density),
    )
    cumulative = np.cumsum(energy[order])
    top = density[order[np.searchsorted(cumulative, 0.9 * cumulative[-1])]]
    top = float(np.log10(top)) if top > 0 else 0.0
    limits, shades = (top - _DECADES, top), np.log10(density.clip(10 ** (top - _DECADES), 10**top))
    ground.cell_data["shade"] = shades
    if sizes["Volume"].any():
        return _fog(ground, energy), limits
    if sizes["Length"].any() and ground.n_cells > 3000:
        ground = ground.extract_cells(density >= 1e-2 * density.max())
    elif sizes["Area"].any():  # smoother, for a shaded picture
        corners = cells_of(ground)
        around = [
            np.bincount(corners.ravel(), np.repeat(w, corners.shape[1]))
            for w in (energy, sizes["Area"])
        ]
        ground.point_data["smooth"] = np.log10(
            (around[0] / around[1].clip(1e-300)).clip(*10 ** np.array(limits))
        )
    return ground.extract_surface(algorithm="dataset_surface"), limits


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


def _directions(count: int) -> Array:
    """Spread evenly over the sphere, and off the axes."""
    heights, turns = (
        1 - (2 * np.arange(count) + 1) / count,
        np.arange(count) * np.pi * (3 - np.sqrt(5)),
    )
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights])


def choose_views(scene: Scene) -> list[Array]:
    """Orthonormal rows right, up and toward the camera: one view, or two if the network wraps
    round.
    """
    if scene.flat:
        return [np.eye(3)]
    ends, directions, up = scene.points[scene.segments], _directions(90), _upright(scene)
    spans = ends[:, 1] - ends[:, 0]
    along = np.concatenate([[0], np.cumsum(lengths(spans))])
    places = (np.arange(_MOST_TARGETS) + 0.5) / _MOST_TARGETS * along[-1]
    # The marks count for a third.
    marks = np.vstack(list(scene.marks.values()))[:40]
    at_marks = along[lengths(ends.mean(axis=1) - marks[:, None]).argmin(axis=1)] + 1e-12
    places = np.concatenate([places, np.repeat(at_marks, _MOST_TARGETS // 2 // len(marks))])
    piece = (np.searchsorted(along, places) - 1).clip(max=len(spans) - 1)
    targets = (
        ends[piece, 0] + spans[piece] * ((places - along[piece]) / np.diff(along)[piece])[:, None]
    )
    # How well each direction shows each target: its piece unforeshortened, and its surface face on.
    shown = lengths(np.cross(directions[:, None], spans[piece] / lengths(spans[piece])[:, None]))
    if scene.solid:
        normals = scene.ground.face_normals
        facing = np.abs(directions @ normals[scene.ground.find_closest_cell(targets)].T)
        shown *= np.sqrt(facing) * unhidden(scene.ground, targets, directions)
        if is_terrain(scene):  # from the south, and low enough to show the relief
            shown *= ((np.abs(directions[:, 2] - 0.62) < 0.15) & (directions[:, 1] < -0.5))[:, None]
    scores = (
        shown.mean(axis=1)
        * (1 + 0.03 * directions @ up)
        * (1.2 - np.abs(directions @ up) ** 6) ** 0.2
    )
    if not scene.solid:  # keep the marks apart
        gaps = (marks[:, None] - marks)[np.triu_indices(len(marks), 1)]
        scores *= (lengths(np.cross(directions[:, None], gaps)) / lengths(gaps).clip(1e-12)).min(
            axis=1
        ) ** 0.5
    chosen = [int(scores.argmax())]
    if scene.solid and not is_terrain(scene) and (shown[chosen[0]] < 0.2).mean() > 0.06:
        level = 1.2 - np.abs(directions @ up) ** 6
        together = np.maximum(shown[:, None], shown).mean(axis=2) * np.outer(level, level) ** 0.05
        chosen = sorted(
            np.unravel_index(together.argmax(), together.shape), key=lambda k: -scores[k]
        )
    return [_frame(directions[k], up) for k in chosen]


def unhidden(ground: Any, targets: Array, directions: Array) -> Array:
    from vtkmodules.vtkCommonCore import reference
    from vtkmodules.vtkCommonDataModel import vtkStaticCellLocator

    locator = vtkStaticCellLocator(data_set=ground)
    locator.BuildLocator()

    def is_clear(target: Array, direction: Array) -> bool:
        ray = target + 0.01 * direction, target + 2 * direction
        return not locator.IntersectWithLine(
            *ray, 1e-9, reference(0.0), [0.0] * 3, [0.0] * 3, reference(0)
        )

    return np.array(
        [[is_clear(target, direction) for target in targets] for direction in directions]
    )


def _upright(scene: Scene) -> Array:
    """z, unless the surface stands more firmly on its lowest y, as many models do."""

    def footprint(axis: int) -> float:
        points = scene.ground.points
        lowest = points[points[:, axis] <= points[:, axis].min() + 0.04 * np.ptp(points[:, axis])]
        return float(np.delete(np.ptp(lowest, axis=0), axis).prod())

    return np.eye(3)[
        1 if scene.solid and not is_terrain(scene) and footprint(1) > 1.5 * footprint(2) else 2
    ]


def is_terrain(scene: Scene) -> bool:
    upward = scene.ground.face_normals[:, 2] if scene.solid and not scene.flat else np.zeros(1)
    return bool((upward > 0.02).all() or (upward < -0.02).all())


def _frame(toward: Array, up: Array) -> Array:
    right = np.cross(up, toward)
    right /= lengths(right)
    return np.array([right, np.cross(toward, right), toward])


def outline(scene: Scene) -> Any:
    """The boundary of a surface."""
    return scene.ground.extract_feature_edges(
        feature_edges=False, manifold_edges=False, non_manifold_edges=False
    )
