"""How the cost of a network changes with the problem, while its topology stays the same."""

from dataclasses import dataclass, replace

import numpy as np

from ..support.arrays import Array


@dataclass(frozen=True, eq=False)
class Derivatives:
    """The derivatives of a network's cost, in the user's units and coordinates.

    The derivative by the cost field is a measure on the network. It is held as a quadrature rule,
    with a few points on each piece.
    """

    terminals: Array  # (terminals, 3)
    face_count: int  # zero where the domain has no faces of the user's
    faces: Array  # (pieces,)
    weights: Array  # (pieces, points)
    polygons: Array  # (pieces,) the input's polygon under each, or −1 if the cost is even on faces
    barycentric: Array  # (pieces, points, corners) in that polygon, or in a solid cell

    def scaled(self, factor: float) -> "Derivatives":
        """Return the derivatives of the cost times a factor."""
        return replace(self, terminals=factor * self.terminals, weights=factor * self.weights)

    def by_face(self) -> Array:
        """Return (faces,) the derivative by an amount that is added to the cost on each face."""
        return np.bincount(self.faces, self.weights.sum(axis=1), self.face_count)

    def as_arrays(self) -> dict[str, Array]:
        """Return the same as named arrays of at most two axes, for a file."""
        arrays = {name: np.atleast_1d(values) for name, values in vars(self).items()}
        arrays["barycentric"] = self.barycentric.reshape(-1, self.barycentric.shape[2])
        return {f"derivative_{name}": values for name, values in arrays.items()}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "Derivatives | None":
        """Return what `as_arrays` stood for, or None if a file does not have those arrays."""
        if "derivative_terminals" not in arrays:
            return None
        own = {name.removeprefix("derivative_"): np.array(arrays[name]) for name in arrays}
        weights = own["weights"].reshape(len(own["faces"]), -1)
        barycentric = own["barycentric"].reshape(*weights.shape, -1)
        count = int(own["face_count"][0])
        return cls(own["terminals"], count, own["faces"], weights, own["polygons"], barycentric)
