"""From where a scene is best seen."""

from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Array, lengths
from .scene import Scene, is_terrain
from .style import Camera

_MOST_TARGETS = 160
_MARGIN = 0.025  # of a view's size
_OPENING = np.tan(np.radians(15))  # half of what PyVista's camera sees, at a distance of one


def _directions(count: int) -> Array:
    """Spread evenly over the sphere, and off the axes."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    turns = np.arange(count) * np.pi * (3 - np.sqrt(5))
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights])


class View(NamedTuple):
    """A parallel projection."""

    frame: Array  # rows right, up and toward the camera
    window: Array  # (2, 2) the lower and the upper corner of what is seen, in that frame


def views_of(scene: Scene, camera: Camera | None) -> list[View]:
    """Return the view from a camera, or else those that show the network best."""
    frames = choose_frames(scene) if camera is None else [_frame_of(scene, camera)]
    views = []
    for frame in frames:
        seen = scene.every_point @ frame[:2].T
        window = np.array([seen.min(axis=0), seen.max(axis=0)])
        window += _MARGIN * np.ptp(window, axis=0).max() * np.array([[-1], [1]])
        if camera is not None and camera.focus is not None:
            reach = _OPENING * lengths(camera.toward * scene.stretch) / scene.size
            opening = frame[:2] @ scene.inward(camera.focus) + reach * np.array([[-1], [1]])
            shared = window.clip(*opening)
            window = shared if np.ptp(shared, axis=0).all() else opening
        views.append(View(frame, window))
    return views


def _frame_of(scene: Scene, camera: Camera) -> Array:
    stretch = 1 if camera.focus is None else scene.stretch
    toward = camera.toward * stretch
    return _frame(toward / lengths(toward), camera.up * stretch)


def choose_frames(scene: Scene) -> list[Array]:
    """Return the frame of one view, or of two if the network wraps round."""
    if scene.flat:
        return [np.eye(3)]
    ends = np.vstack([each.ends for each in (scene.network, *scene.alternatives.values())])
    ends = ends[(ends[:, 0] != ends[:, 1]).any(axis=1)]
    directions = _directions(90)
    up = _upright(scene)
    spans = ends[:, 1] - ends[:, 0]
    along = np.concatenate([[0], np.cumsum(lengths(spans))])
    places = (np.arange(_MOST_TARGETS) + 0.5) / _MOST_TARGETS * along[-1]
    # The marks count for a third.
    marks = np.vstack([*scene.few_marks.values()] or [scene.points])[:40]
    at_marks = along[lengths(ends.mean(axis=1) - marks[:, None]).argmin(axis=1)] + 1e-12
    places = np.concatenate([places, np.repeat(at_marks, _MOST_TARGETS // 2 // len(marks))])
    piece = (np.searchsorted(along, places) - 1).clip(max=len(spans) - 1)
    share = (places - along[piece]) / np.diff(along)[piece]
    targets = ends[piece, 0] + spans[piece] * share[:, None]
    # How well each direction shows each target: its piece unforeshortened, and its surface face on.
    shown = lengths(np.cross(directions[:, None], spans[piece] / lengths(spans[piece])[:, None]))
    if scene.solid:
        # Where several networks tie, the field may lie on another side than the one that is drawn.
        on_field = _along_field(scene)
        targets = np.vstack([targets, on_field])
        shown = np.hstack([shown, np.ones((len(directions), len(on_field)))])
        normals = scene.backdrop.face_normals
        facing = np.abs(directions @ normals[scene.backdrop.find_closest_cell(targets)].T)
        shown *= np.sqrt(facing) * _unhidden(scene.backdrop, targets, directions)
        if is_terrain(scene):  # from the south, and low enough to show the relief
            shown *= ((np.abs(directions[:, 2] - 0.62) < 0.15) & (directions[:, 1] < -0.5))[:, None]
    level = 1.2 - np.abs(directions @ up) ** 6
    scores = shown.mean(axis=1) * (1 + 0.03 * directions @ up) * level**0.2
    if not scene.solid:  # keep the marks apart
        gaps = (marks[:, None] - marks)[np.triu_indices(len(marks), 1)]
        sines = lengths(np.cross(directions[:, None], gaps)) / lengths(gaps).clip(1e-12)
        scores *= sines.min(axis=1, initial=1) ** 0.5
    if scene.shell is not None:  # a box that is seen along an axis shows no depth
        scores *= (np.abs(directions).min(axis=1) > 0.25) & (directions @ up > 0)
    chosen = [int(scores.argmax())]
    if scene.solid and not is_terrain(scene) and (shown[chosen[0]] < 0.2).mean() > 0.06:
        together = np.maximum(shown[:, None], shown).mean(axis=2) * np.outer(level, level) ** 0.05
        pair = np.unravel_index(together.argmax(), together.shape)
        chosen = sorted(pair, key=lambda k: -scores[k])
    return [_frame(directions[k], up) for k in chosen]


def _along_field(scene: Scene) -> Array:
    """Return (targets, 3) centres of cells, spread as the energy is; none if there is no field."""
    backdrop, shades = scene.backdrop, np.array(scene.backdrop["shade"])
    density = np.where(shades > scene.limits[0] + 0.1, 10**shades, 0.0)
    energies = np.cumsum(density * backdrop.compute_cell_sizes()["Area"])
    count = _MOST_TARGETS // 2 if energies[-1] > 0 else 0
    cells = energies.searchsorted((np.arange(count) + 0.5) / max(count, 1) * energies[-1])
    return np.array(backdrop.cell_centers().points)[cells]


def _unhidden(backdrop: Any, targets: Array, directions: Array) -> Array:
    from vtkmodules.vtkCommonCore import reference
    from vtkmodules.vtkCommonDataModel import vtkStaticCellLocator

    locator = vtkStaticCellLocator(data_set=backdrop)
    locator.BuildLocator()

    def is_clear(target: Array, direction: Array) -> bool:
        ray = target + 0.01 * direction, target + 2 * direction
        return not locator.IntersectWithLine(
            *ray, 1e-9, reference(0.0), [0.0] * 3, [0.0] * 3, reference(0)
        )

    return np.array([[is_clear(target, way) for target in targets] for way in directions])


def _upright(scene: Scene) -> Array:
    """z, unless the surface stands more firmly on its lowest y, as many models do."""

    def footprint(axis: int) -> float:
        points = scene.backdrop.points
        lowest = points[points[:, axis] <= points[:, axis].min() + 0.04 * np.ptp(points[:, axis])]
        return float(np.delete(np.ptp(lowest, axis=0), axis).prod())

    stands_on_y = scene.solid and not is_terrain(scene) and footprint(1) > 1.5 * footprint(2)
    return np.eye(3)[1 if stands_on_y else 2]


def _frame(toward: Array, up: Array) -> Array:
    right = np.cross(up, toward)
    right /= lengths(right)
    return np.array([right, np.cross(toward, right), toward])
