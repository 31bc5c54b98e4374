"""Surfaces that are curved or periodic, or have a metric or a cost that varies.

`chart.vtp` is a flat model of the surface, and says what each of its triangles stands for.
"""

from math import comb, isqrt
from typing import Any

import numpy as np

from ..saved import TOLERANCE, Array, File, Saved, indices, norms, require
from .smooth import Smooth

_BATCH = 40_000  # points
_MOST_ORDER = 14


def _powers(degree: int) -> Array:
    return np.array(
        [(degree - j - k, j, k) for j in range(degree + 1) for k in range(degree - j + 1)]
    )


def _basis(degree: int, places: Array) -> Array:
    """Return (..., terms) Bernstein's polynomials at barycentric places (..., 3)."""
    powers = _powers(degree)
    ways = np.array([comb(degree, j) * comb(degree - j, k) for _, j, k in powers.tolist()], float)
    table = np.cumprod(np.stack([1 + 0 * places, *[places] * degree], axis=-1), axis=-1)
    first, second, third = (table[..., a, powers[:, a]] for a in range(3))
    return ways * first * second * third


class Chart:
    def __init__(self, saved: Saved) -> None:
        file = saved.read("chart")
        self._corners, arrays = file.points[file.cells], file.data.cell_data
        terms = arrays["coordinates"] if "coordinates" in arrays else self._corners[:, [0, 2, 1]]
        self._terms = np.array(terms, float).reshape(len(file.cells), -1, 3)
        self.degree = (isqrt(8 * self._terms.shape[1] + 1) - 3) // 2
        metric = arrays["metric"] if "metric" in arrays else np.tile(np.eye(3), (len(terms), 1, 1))
        self._metric = np.array(metric, float).reshape(-1, 1, 3, 3)

    def push(self, triangles: Array, points: Array, vectors: Array) -> tuple[Array, Array]:
        """Return the images of points (n, k, 3), and of the vectors (n, v, 3) at each of them."""
        corners, terms = self._corners[triangles], self._terms[triangles]
        inverse = np.linalg.pinv(corners[:, 1:] - corners[:, :1])
        rest = (points - corners[:, :1]) @ inverse
        places = np.concatenate([1 - rest.sum(axis=2, keepdims=True), rest], axis=2)
        number = {tuple(power): k for k, power in enumerate(_powers(self.degree).tolist())}
        raised = _powers(self.degree - 1) + np.eye(3, dtype=int)[:, None]
        first, *others = (terms[:, [number[tuple(p)] for p in each.tolist()]] for each in raised)
        basis = _basis(self.degree - 1, places)
        slopes = np.stack([basis @ (other - first) for other in others], axis=2)
        images = basis @ first + np.einsum("nka,nkax->nkx", rest, slopes)
        return images, self.degree * (vectors @ inverse)[:, None] @ slopes

    def products(self, triangles: Array, vectors: Array, samples: Array | None) -> Array:
        """Return (n, k, v, v) of true vectors.

        A sample is a cost squared, or that times a metric.
        """
        metric = self._metric[triangles]
        if samples is not None:
            side = isqrt(samples.shape[1] // vectors.shape[1])
            samples = samples.reshape(*vectors.shape[:2], side, side)
            metric = samples * metric if side == 1 else samples
        return vectors @ metric @ vectors.mT


def require_on_shape(saved: Saved, shape: Smooth) -> None:
    """Check that a chart is so near to the shape that it stands for that lengths on both agree."""
    corners = saved.model.points[saved.model.cells]
    (triangles,) = np.nonzero(saved.model.data.cell_data.get("existing", 0 * corners[:, 0, 0]) == 0)
    corners, chart = corners[triangles], Chart(saved)
    places = _powers(chart.degree + 2) / (chart.degree + 2)  # not those that it interpolates
    images = chart.push(triangles, places @ corners, corners[:, :1])[0]
    farthest = np.abs(shape.nearest(images)[2]).max()
    require(farthest < TOLERANCE * shape.tube, "the curved cells are off the shape")


def _samples(file: File, rows: slice | Array) -> Array | None:
    arrays = file.data.cell_data
    return np.array(arrays["samples"][rows]) if "samples" in arrays else None


def measure(saved: Saved, lines: File) -> tuple[Array, Array]:
    """Return the true length of each piece, and the medium's mean price along it."""
    chart, route = Chart(saved), saved.read("route")
    triangles, ends = route.data.cell_data["face"], route.points[route.cells]
    steps, (along, weights) = ends[:, 1:] - ends[:, :1], np.polynomial.legendre.leggauss(4)
    apart = chart.push(triangles, ends, steps)[0] - lines.points[lines.cells]
    same = np.abs(apart).max() <= 10 * saved.resolution(route.points)
    count = len(saved.terminals)
    pinned = np.unique(route.cells[route.cells == lines.cells])
    terminals = np.unique(route.cells[route.cells < count])
    same = same and np.array_equal(pinned[pinned < count], terminals)
    require(same, "the network is not the image of its route")
    vectors = chart.push(triangles, ends[:, :1] + (1 + along[:, None]) / 2 * steps, steps)[1]
    squares = chart.products(triangles, vectors, _samples(route, slice(None)))[..., 0, 0]
    lengths = norms(vectors[:, :, 0]) @ weights
    return lengths / 2, np.sqrt(squares) @ weights / lengths


def _is_above(first: Array, second: Array) -> Any:
    """Return (cells,) whether each of a cell's first matrices is at least its second."""
    excess = first - (1 - 2 * TOLERANCE) * second
    a, b, c = excess[..., 0, 0], excess[..., 0, 1], excess[..., 1, 1]
    return ((a >= 0) & (c >= 0) & (a * c >= b * b)).all(axis=1)


def check_norms(saved: Saved, file: File) -> None:
    """Check on each cell that the norm, linear between the corners', lies below the medium's.

    That is the polynomial through the samples, which is exact where no function was given. Where
    one was, a cell may also have a constant norm that is below each sample.
    """
    chart = Chart(saved)
    order = int(indices(file.data.field_data["order"], 31, "the order")[0])
    sampled = "samples" in saved.read("route").data.cell_data
    fine = order >= min(max(2 * chart.degree - 2, 4 if sampled else 2), _MOST_ORDER)
    same = sampled == ("samples" in file.data.cell_data)
    require(fine and same, "the certificate has too few samples of the medium")
    places, step = _powers(order) / order, _BATCH // len(_powers(order))
    fit = np.linalg.inv(_basis(order, places))
    for rows in (slice(at, at + step) for at in range(0, len(file.cells), step)):
        corners, homes = file.points[file.cells[rows, :3]], file.data.cell_data["triangle"][rows]
        frames = np.linalg.qr((corners[:, 1:] - corners[:, :1]).mT).Q.mT
        vectors = chart.push(homes, places @ corners, frames)[1]
        true = chart.products(homes, vectors, _samples(file, rows))
        own = np.array(file.data.cell_data["metric"][rows]).reshape(-1, 3, 3, 3)
        own = frames[:, None] @ own @ frames.mT[:, None]
        sizes = np.linalg.det(own)[..., None, None] ** 0.25
        between = np.einsum("nk,ckij->cnij", places, sizes)
        between = between * np.einsum("nk,ckij->cnij", places, own / sizes)
        below = _is_above(*(np.einsum("mn,cnij->cmij", fit, each) for each in (true, between)))
        if sampled or order < 2 * chart.degree - 2:
            below |= (own == own[:, :1]).all(axis=(1, 2, 3)) & _is_above(true, between)
        below |= file.data.cell_data["cost"][rows] == 0
        require(below.all(), "a cell has a higher cost than the medium allows")


def border_lengths(saved: Saved, file: File, cells: Array) -> Array:
    """Return the length of each cell's border in the medium, by its largest Bernstein coefficients.

    A chart that stands for a smooth shape may be a little the shorter, which is allowed for.
    """
    order = int(file.data.field_data["order"][0])
    places = _powers(order) / order
    corners, homes = file.points[file.cells[cells, :3]], file.data.cell_data["triangle"][cells]
    chart, sides = Chart(saved), corners - np.roll(corners, 1, axis=1)
    vectors = chart.push(homes, places @ corners, sides)[1]
    squares = np.einsum("cnvv->cnv", chart.products(homes, vectors, _samples(file, cells)))
    terms = np.linalg.solve(_basis(order, places), squares)
    return (1 + 100 * TOLERANCE) * np.sqrt(terms.max(axis=1)).sum(axis=1)
