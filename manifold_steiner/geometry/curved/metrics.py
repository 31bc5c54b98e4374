"""The metrics that a mesh takes from a medium: a close one to route on, a low one to prove with."""

from dataclasses import replace

import numpy as np

from ...support.arrays import Array
from ..mesh import LOCAL_EDGES, Mesh
from ..placed import CostBounds
from ..tensors import determinants, least_ratios
from .bernstein import interpolate, lattice
from .medium import Medium

_CHUNK = 100_000  # samples
_ALLOWANCE = 1e-3  # on a border's price, for a chart that only stands for a smooth shape
_ROUNDING = 3e-14  # of a cell's largest sample: the error of a coefficient
_SKEW = 1.4  # on a sliver, three true sides can make a metric far from the true one
_JUMP = 0.6  # an undershoot, over the samples' range: a parabola has a third, a jump about one
_WORTH = 0.3  # a linear norm that loses more than this share of a constant one's loss is no fit


def _in_space(mesh: Mesh, tensors: Array) -> Array:
    return mesh.frames.mT[:, None] @ tensors @ mesh.frames[:, None]


def fitted(medium: Medium, mesh: Mesh) -> Mesh:
    """Return the mesh with the flat metric that gives each side its true price, as in Regge's
    calculus.

    Neighbours agree on their common side, so a path gains nothing by running along it.
    """
    first, second = LOCAL_EDGES[2].T
    middles = (np.eye(3)[first] + np.eye(3)[second]) / 2
    tensors = medium.tensors(mesh, medium.nodes(mesh, middles))
    corners = mesh.corners()
    sides = (corners[:, second] - corners[:, first]) @ mesh.frames.mT
    squares = np.einsum("cki,ckij,ckj->ck", sides, tensors, sides)
    gradients, mean = mesh.barycentric_gradients, tensors.mean(axis=1)
    half = -(gradients[:, first] * squares[..., None]).mT @ gradients[:, second] / 2
    exact = half + half.mT
    near = (least_ratios(exact, mean) > 1 / _SKEW) & (least_ratios(-exact, mean) > -_SKEW)
    chosen = np.where(near[:, None, None], exact, mean)
    return replace(mesh, metric=_in_space(mesh, chosen[:, None]))


def lowered(medium: Medium, mesh: Mesh, degree: int) -> CostBounds:
    """Return the mesh with norms nowhere above the medium's, and the other bounds on its costs.

    For quadratic potentials, a cell's norm is linear between those at its corners.
    """
    count, found = len(mesh.cells), []
    for cells in np.array_split(np.arange(count), count * len(lattice(medium.order)) // _CHUNK + 1):
        part = mesh.part(cells)
        samples = medium.tensors(part, medium.nodes(part))
        terms = interpolate(samples)
        tensors, kept = _lower(medium, samples, terms, degree)
        found.append((_in_space(part, tensors), kept, _borders(part, terms)))
    metric, kept, borders = map(np.concatenate, zip(*found, strict=True))
    return CostBounds(replace(mesh, metric=metric), kept, borders)


def _borders(mesh: Mesh, terms: Array) -> Array:
    """Return (cells,) the price of each border in the largest of a tensor's Bernstein `terms`."""
    corners = mesh.corners()
    sides = (corners - np.roll(corners, 1, axis=1)) @ mesh.frames.mT
    products = (sides[..., :, None] * sides[..., None, :]).reshape(-1, 3, 4)
    squares = products @ terms.reshape(len(terms), -1, 4).mT
    return (1 + _ALLOWANCE) * mesh.cost * np.sqrt(squares.max(axis=2)).sum(axis=1)


def _lower(medium: Medium, samples: Array, terms: Array, degree: int) -> tuple[Array, Array]:
    """Return tensors below the polynomials through `samples`, and the share that each cell keeps.

    `terms` are their Bernstein coefficients. A polynomial tensor is above another if each of its
    coefficients is.
    """
    blur = _ROUNDING * np.abs(samples).max(axis=(1, 2, 3), keepdims=True) * np.eye(2)
    places, terms = lattice(medium.order), terms - blur
    sizes = determinants(samples)[..., None, None] ** 0.25
    mean = (samples / sizes**2).mean(axis=1, keepdims=True)
    seen, least = least_ratios(samples, mean), least_ratios(terms, mean).min(axis=1)
    lowest = seen.min(axis=1)
    if medium.is_sampled:  # no polynomial follows a jump, so there the samples have to do
        jumps = (lowest - least > _JUMP * np.ptp(seen, axis=1)) | (least < lowest / 2)
        least = np.where(jumps, lowest, least)
    constant = mean * np.maximum(least, 1e-12 * lowest)[:, None, None, None]
    kept = np.sqrt(least_ratios(constant, samples).min(axis=1).clip(0))
    if degree == 1:
        return constant, kept

    # By Cauchy and Schwarz, Σ λ_k ‖d‖_k is at most this tensor's norm, and equal for a plain cost.
    at_corners = places.argmax(axis=0)
    corners, sizes = samples[:, at_corners], sizes[:, at_corners]
    between = np.einsum("nk,ckij->cnij", places, sizes)
    between = between * np.einsum("nk,ckij->cnij", places, corners / sizes)
    share = least_ratios(terms, interpolate(between) + blur).min(axis=1).clip(0)
    closer = np.sqrt(share * least_ratios(between, samples).min(axis=1).clip(0))
    linear = 1 - closer < _WORTH * (1 - kept)
    chosen = np.where(linear[:, None, None, None], share[:, None, None, None] * corners, constant)
    return chosen, np.where(linear, closer, kept)
