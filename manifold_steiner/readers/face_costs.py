"""A cost per unit length that is given as an array, over the faces or over the vertices."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..geometry.curved.medium import Spots
from ..geometry.polygons import Polygons
from ..support.arrays import Array, as_costs

_LEAST = 1e-9  # of a simplex's highest value: a metric cannot vanish


class CostArray(NamedTuple):
    values: Array
    on_faces: bool  # or else on the vertices, and linear between them


def cost_array(cost: Any, polygons: Polygons) -> CostArray:
    """Return the checked values of an array, of the mesh's own by that name, or of a number."""
    values, on_faces = mesh_array(cost, polygons, "cost")
    used = polygons.faces if on_faces else polygons.corners
    wrong = used[~(values[used] >= 0)]
    if len(wrong):
        raise InputError(
            f"the cost is {values[wrong[0]]} at {'face' if on_faces else 'vertex'} {wrong[0]}. "
            "It must be positive, zero for a free face or infinite for a no-go one, and not NaN."
        )
    return CostArray(values, on_faces)


def mesh_array(given: Any, polygons: Polygons, what: str) -> CostArray:
    """Return the same with only its shape checked. One that fits both is read as over the faces."""
    on_faces = None
    if isinstance(given, str):
        arrays = polygons.point_data | polygons.face_data
        if given not in arrays:
            known = f"its arrays are {', '.join(arrays)}" if arrays else "it has no arrays"
            raise InputError(
                f"the mesh has no point or cell array named {given!r} for the {what}: {known}."
            )
        given, on_faces = arrays[given], given in polygons.face_data
    values = as_costs(given)
    if values.ndim == 0:
        values = np.full(polygons.face_count, values)
    if values.shape[1:] == (1,):
        values = values.ravel()
    if values.shape not in ((polygons.face_count,), (len(polygons.points),)):
        raise InputError(
            f"the {what} has shape {values.shape}, and needs one number for each of the "
            f"{polygons.face_count} faces or each of the {len(polygons.points)} vertices."
        )
    return CostArray(values, len(values) == polygons.face_count if on_faces is None else on_faces)


@dataclass(frozen=True, eq=False)
class LinearCost:
    """A cost that is linear on each of some simplices."""

    at_corners: Array  # (simplices, corners)

    @property
    def levels(self) -> Array:
        """(simplices,) zero where it is all over, infinity where a corner is, and else one."""
        highest = self.at_corners.max(axis=1)
        return np.where(np.isin(highest, [0, np.inf]), highest, 1.0)

    def __call__(self, spots: Spots) -> Array:
        """Return (n, k) its values, over the levels. They stay a little above zero."""
        own = self.at_corners[spots.polygons]
        own = np.where(np.isin(own.max(axis=1), [0, np.inf])[:, None], 1.0, own)
        own = np.maximum(own, _LEAST * own.max(axis=1, keepdims=True))
        return np.einsum("nkc,nc->nk", spots.barycentric.clip(0), own)
