"""A Python function of the coordinates, however it likes to be called.

A function of one point may also run on many, and mix them up. So a way of calling it counts only if
it gives each point the value that it gives that point alone.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.curved.medium import Sampler, Spots
from ..support.arrays import Array

Call = Callable[[Array], Array]  # from points (n, 3) to a value for each

_PROBES = 7  # no shape of coordinates or of a tensor has this side
_MANY = 1000  # points; beside a call on so many, three single calls take no time
_WAYS: tuple[Callable[[Any, Array], Any], ...] = (
    lambda function, points: function(points),
    lambda function, points: function(*points.T),
    lambda function, points: function(points.T),
    lambda function, points: [function(point) for point in points],
    lambda function, points: [function(*point) for point in points],
    lambda function, points: function(*points.T[:2]),  # of x and y alone, on a terrain
    lambda function, points: [function(*point[:2]) for point in points],
)


def sampler_of(function: Any, name: str, probes: Array, shapes: list[tuple]) -> Sampler:
    """Return a sampler that calls the function in the first way that suits some points of the
    surface, the `probes`.
    """
    probes, failures = np.resize(probes, (_PROBES, 3)), []
    for way in _WAYS:
        for width in (3,) if probes[:, 2].any() else (2, 3):
            call = partial(_called, function, way, width)
            try:
                found = call(probes)
                if found.shape[:1] != (_PROBES,) or found.shape[1:] not in shapes:
                    failures.append(f"it gave the shape {found.shape}")
                elif not _agrees(call, probes, found):
                    failures.append("it gave other values than it gives each point alone")
                else:
                    return partial(_sample, call)
            except (TypeError, ValueError, IndexError) as error:
                failures.append(f"it raised {error!r}")
    wanted = " or ".join(str(("n", *shape)).replace("'", "") for shape in shapes)
    raise InputError(
        f"the {name} function must take n points, one a row, and give an array of shape {wanted}. "
        f"For {_PROBES} points {failures[0]}."
    )


def _called(function: Any, way: Callable[[Any, Array], Any], width: int, points: Array) -> Array:
    return np.asarray(way(function, points[:, :width].copy()), float)


def _one_by_one(call: Call, points: Array, shape: tuple[int, ...]) -> Array:
    return np.array([call(point[None]).reshape(shape) for point in points])


def _agrees(call: Call, points: Array, values: Array) -> bool:
    """Return whether some points, each alone, get the values that they got among others."""
    alone = _one_by_one(call, points, values.shape[1:])
    noise = 1e-5 * np.abs(values[np.isfinite(values)]).max(initial=0) * (values.ndim > 1)
    return bool(np.allclose(alone, values, rtol=1e-5, atol=noise, equal_nan=True))


def _sample(call: Call, spots: Spots) -> Array:
    """Return the values at some spots. If a large call mixes its points, each is asked alone."""
    points = spots.points.reshape(-1, 3)
    values = call(points)
    if len(points) >= _MANY:
        sizes = values.reshape(len(points), -1).sum(axis=1)
        some = [sizes.argmin(), sizes.argmax(), len(points) // 3]
        if not _agrees(call, points[some], values[some]):
            values = _one_by_one(call, points, values.shape[1:])
    return values.reshape(*spots.points.shape[:2], *values.shape[1:])
