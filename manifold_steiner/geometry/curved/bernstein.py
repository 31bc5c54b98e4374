"""Polynomials on simplices, in Bernstein's form: each lies in the hull of its coefficients."""

from dataclasses import dataclass
from functools import cache
from itertools import count, product
from math import comb, factorial

import numpy as np

from ...support.arrays import Array
from ...support.jit import kernel


@cache
def _powers(degree: int, corners: int) -> Array:
    """Return (terms, corners) the exponents of each term."""
    steps = product(range(degree + 1), repeat=corners - 1)
    return np.array([(degree - sum(rest), *rest) for rest in steps if sum(rest) <= degree])


def lattice(degree: int, corners: int = 3) -> Array:
    """Return (terms, corners) evenly spaced barycentric coordinates, one for each coefficient."""
    return _powers(degree, corners) / degree


def _basis(degree: int, barycentric: Array) -> Array:
    """Return (..., terms) Bernstein's polynomials at some places (..., corners)."""
    powers = _powers(degree, barycentric.shape[-1])
    found = factorial(degree) / np.vectorize(factorial, otypes=[float])(powers).prod(axis=1)
    for corner, exponents in enumerate(powers.T):
        found = found * (barycentric[..., corner, None] ** np.arange(degree + 1))[..., exponents]
    return np.asarray(found)


@cache
def _inverse(degree: int, corners: int) -> Array:
    return np.linalg.inv(_basis(degree, lattice(degree, corners)))


def degree_of(terms: int, corners: int = 3) -> int:
    return next(degree for degree in count() if comb(degree + corners - 1, degree) >= terms)


def interpolate(values: Array, corners: int = 3) -> Array:
    """Return the coefficients (simplices, terms, ...) of the polynomials with values on the
    lattice.
    """
    offsets = (values - values[:, :1]).reshape(*values.shape[:2], -1)
    inverse = _inverse(degree_of(values.shape[1], corners), corners)
    return values[:, :1] + (inverse @ offsets).reshape(values.shape)


@dataclass(frozen=True, eq=False)
class Polynomials:
    coefficients: Array  # (simplices, terms, components), of degree one or more
    corners: int = 3  # of a simplex; only `values` takes tetrahedra

    @property
    def degree(self) -> int:
        return degree_of(self.coefficients.shape[1], self.corners)

    def values(self, simplices: Array, barycentric: Array) -> Array:
        """Return (n, k, components) the values at places (n, k, corners) in the given simplices."""
        if self.corners == 3:
            return self.at(simplices, barycentric)[0]
        return _basis(self.degree, barycentric) @ self.coefficients[simplices]

    def at(self, triangles: Array, barycentric: Array) -> tuple[Array, Array]:
        """Return, for places (n, k, 3) in the given triangles, the values (n, k, components), and
        the slopes (n, k, 3, components), which a change of the barycentric coordinates multiplies.
        """
        last = np.empty((*barycentric.shape, self.coefficients.shape[2]))
        scratch = np.empty((self.degree + 1, self.degree + 1))
        places = np.array(barycentric, order="C")
        _casteljau(np.array(triangles, np.int64), places, self.coefficients, scratch, last)
        values = np.einsum("nka,nkac->nkc", barycentric, last)
        return self.coefficients[triangles, :1] + values, self.degree * last

    def within(self, triangles: Array, corners: Array) -> "Polynomials":
        """Return the same polynomials on new triangles, whose `corners` (n, 3, 3) are barycentric
        in the given ones.
        """
        return Polynomials(interpolate(self.at(triangles, lattice(self.degree) @ corners)[0]))


@kernel
def _casteljau(triangles: Array, places: Array, terms: Array, scratch: Array, last: Array) -> None:
    """Fill `last` by de Casteljau's algorithm, short of its last step.

    It works on the offsets from the first coefficient.
    """
    degree = len(scratch) - 1
    for row in range(len(triangles)):
        own = terms[triangles[row]]
        for place in range(places.shape[1]):
            a, b, c = places[row, place, 0], places[row, place, 1], places[row, place, 2]
            for part in range(terms.shape[2]):
                term = 0
                for j in range(degree + 1):
                    for k in range(degree + 1 - j):
                        scratch[j, k], term = own[term, part] - own[0, part], term + 1
                for level in range(degree, 1, -1):
                    for j in range(level):
                        for k in range(level - j):
                            scratch[j, k] = (
                                a * scratch[j, k] + b * scratch[j + 1, k] + c * scratch[j, k + 1]
                            )
                for corner in range(3):
                    last[row, place, corner, part] = scratch[corner % 2, corner // 2]
