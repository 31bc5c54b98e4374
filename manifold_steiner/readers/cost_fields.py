"""The user's cost and metric: what is constant on each polygon, and a sampler for the rest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..firedrake.expressions import Expression
from ..geometry.curved.medium import Sampler, Spots
from ..geometry.polygons import Polygons, triangulate
from ..problem.units import as_text
from ..support.arrays import Array
from . import callables
from .face_costs import LinearCost, cost_array

_SQUARES = [(2, 2), (3, 3)]
_DEAREST = 1e8  # times the median: where a function is infinite, this keeps networks out as well


@dataclass(frozen=True, eq=False)
class Fields:
    costs: Array | None  # (polygons,)
    metric: Array | None  # (polygons, 3, 3)
    sampler: Sampler | None  # as a medium's
    metric_sampler: Sampler | None  # the same without the cost, if the metric varies
    is_linear: bool = False  # whether the sampler is only a cost that is linear on each polygon

    def in_axes(self, axes: Array) -> "Fields":
        """Return the fields for Cartesian steps, if the metric is along `axes` (polygons, 3, 3)."""
        inverses = np.linalg.inv(axes)
        if self.metric is not None:
            return replace(self, metric=inverses.mT @ self.metric @ inverses)

        def turned(sampler: Sampler | None, spots: Spots) -> Array:
            assert sampler is not None
            own = inverses[spots.polygons, None]
            return _rows(own.mT @ sampler(spots).reshape(*spots.points.shape[:2], 3, 3) @ own)

        samplers = partial(turned, self.sampler), partial(turned, self.metric_sampler)
        return Fields(self.costs, None, *samplers)


def varies(value: Any) -> bool:
    """Return whether a cost or a metric may vary within a face."""
    return value.varies if isinstance(value, Expression) else callable(value)


def read_fields(
    cost: Any,
    given_metric: Any,
    polygons: Polygons,
    seen: Callable[[Spots], Spots] = lambda spots: spots,
) -> Fields:
    """Return the arguments `cost` and `metric` of `solve`, checked, as fields on the polygons.

    `seen` takes spots into the coordinates that the user's functions expect.
    """
    centres = seen(centres_of(polygons))
    flat = np.ptp(polygons.points[polygons.corners, 2]) == 0
    costs, metric, tensor = None, None, None
    scale: Sampler | None = None
    if isinstance(cost, LinearCost):
        costs, scale = cost.levels, cost
    elif (found := function_sampler(cost, "cost", [()], centres)) is not None:
        costs = _positive(found, np.inf, not varies(cost))(centres)[:, 0]
        if varies(cost) and np.isfinite(costs).any():
            scale = _positive(found, _DEAREST * np.median(costs[np.isfinite(costs)]))
            costs = np.where(np.isfinite(costs), 1.0, np.inf)
    elif cost is not None:
        costs = cost_array(cost, polygons).values[polygons.faces]
    if (found := function_sampler(given_metric, "metric", _SQUARES, centres)) is not None:
        tensor = _definite(found, flat)
    elif given_metric is not None:
        table = _face_tensors(given_metric, polygons)
        tensor = _definite(lambda spots: table[spots.polygons, None], flat)
    if tensor is not None and not varies(given_metric):
        metric, tensor = tensor(centres)[:, 0], None

    def sample(spots: Spots) -> Array:
        spots = seen(spots)
        squares = 1.0 if scale is None else scale(spots)[..., None] ** 2
        return np.asarray(squares * (1.0 if tensor is None else _rows(tensor(spots))))

    def sample_metric(spots: Spots) -> Array:
        assert tensor is not None
        return _rows(tensor(seen(spots)))

    samplers = sample if scale or tensor else None, sample_metric if tensor else None
    return Fields(costs, metric, *samplers, is_linear=isinstance(cost, LinearCost) and not tensor)


def with_vertex_costs(
    cost: Any, polygons: Polygons, simplices: tuple[Array, Array] | None = None
) -> tuple[Any, Polygons]:
    """Return a cost and its polygons, in a form that `read_fields` takes.

    A cost at the vertices becomes a linear one on each simplex, unless it is the same on all of
    each face. The `simplices` come with the polygon of each, and are by default their triangles.
    """
    if cost is None or callable(cost) or isinstance(cost, Expression):
        return cost, polygons
    values, on_faces = cost_array(cost, polygons)
    if on_faces:
        return cost, polygons
    cells, owner = simplices or triangulate(polygons)
    faces, at_corners = polygons.faces[owner], values[cells]
    of_faces = np.zeros(polygons.face_count)
    np.maximum.at(of_faces, faces, at_corners.max(axis=1))
    at_corners[np.isinf(of_faces[faces])] = np.inf
    if (at_corners == of_faces[faces, None]).all():
        return of_faces, polygons
    sizes = np.full(len(cells), cells.shape[1])
    return LinearCost(at_corners), replace(
        polygons, sizes=sizes, corners=cells.ravel(), faces=faces
    )


def _rows(tensors: Array) -> Array:
    return tensors.reshape(*tensors.shape[:2], 9)


def centres_of(polygons: Polygons) -> Spots:
    """Return one spot in the middle of each polygon."""
    numbers = np.arange(len(polygons.sizes))
    thirds = np.full((len(numbers), 1, 3), 1 / 3)
    if polygons.chart is not None:
        return Spots(numbers, thirds, polygons.chart.coordinates.at(numbers, thirds)[0])
    owner, corners = np.repeat(numbers, polygons.sizes), polygons.points[polygons.corners]
    sums = np.column_stack([np.bincount(owner, axis, len(numbers)) for axis in corners.T])
    return Spots(numbers, thirds, (sums / polygons.sizes[:, None].clip(1))[:, None])


def function_sampler(value: Any, name: str, shapes: list, centres: Spots) -> Sampler | None:
    """Return a sampler of a function or a UFL expression; None for anything else."""
    if isinstance(value, Expression):
        if value.shape not in shapes:
            wanted = "a scalar" if shapes == [()] else "a 2 × 2 or 3 × 3"
            raise InputError(f"the {name} must be {wanted} expression, not of shape {value.shape}.")
        return value.sampler
    if not callable(value):
        return None
    probes = centres.points[:: max(len(centres.points) // 7, 1), 0]
    with np.errstate(all="ignore"):
        return callables.sampler_of(value, name, probes, shapes)


def _where(spots: Spots, wrong: Array) -> str:
    return as_text(spots.points[wrong][0])


def _positive(sampler: Sampler, most: float, or_zero: bool = False) -> Sampler:
    def checked(spots: Spots) -> Array:
        with np.errstate(all="ignore"):
            values = sampler(spots)
        if (wrong := ~(values >= 0 if or_zero else values > 0)).any():
            raise InputError(
                f"the cost is {values[wrong][0]:.6g} at {_where(spots, wrong)}. A function must be "
                "positive all over the mesh, and not NaN."
            )
        return values.clip(max=most)

    return checked


def _definite(sampler: Sampler, flat: bool) -> Sampler:
    """Return a sampler of checked 3 × 3 tensors.

    One that is singular only across its face will do.
    """

    def checked(spots: Spots) -> Array:
        with np.errstate(all="ignore"):
            values = sampler(spots)
        if values.shape[-1] == 2 and not flat:
            raise InputError("a 2 × 2 metric is for a mesh in the plane: this one needs 3 × 3.")
        noise = 1e-9 * np.abs(values).max(axis=(2, 3))
        wrong = ~(np.abs(values - values.mT).max(axis=(2, 3)) < noise)
        if wrong.any() or (wrong := ~_is_semidefinite(values, noise)).any():
            raise InputError(
                f"the metric at {_where(spots, wrong)} is {values[wrong][0].tolist()}. It must be "
                "finite, symmetric and positive definite."
            )
        return np.pad(values, [(0, 0)] * 2 + [(0, 3 - values.shape[-1])] * 2)

    return checked


def _is_semidefinite(values: Array, noise: Array) -> Array:
    """Return whether each tensor is semidefinite, by the signs of the characteristic polynomial's
    coefficients.
    """
    traces = np.trace(values, axis1=2, axis2=3)
    minors = (traces**2 - (values**2).sum(axis=(2, 3))) / 2
    return (traces > 0) & (minors > 0) & (np.linalg.det(values) > -noise * minors)


def _face_tensors(metric: Any, polygons: Polygons) -> Array:
    """Return (polygons, d, d) from one matrix, one for each face, or the name of a cell array."""
    if isinstance(metric, str):
        if metric not in polygons.face_data:
            raise InputError(f"the mesh has no cell array named {metric!r} for the metric.")
        metric = np.asarray(polygons.face_data[metric])
        side = {4: 2, 9: 3}.get(metric[0].size)
        metric = metric if side is None else metric.reshape(-1, side, side)
    try:
        values = np.array(metric, float)
    except (TypeError, ValueError) as error:
        raise InputError("the metric must be an array, a function or a UFL expression.") from error
    if values.shape[-2:] not in _SQUARES or values.shape[:-2] not in ((), (polygons.face_count,)):
        raise InputError(
            f"the metric has shape {values.shape}, and needs one 2 × 2 or 3 × 3 matrix, or one for "
            f"each of the {polygons.face_count} faces."
        )
    return np.broadcast_to(values, (polygons.face_count, *values.shape[-2:]))[polygons.faces]
