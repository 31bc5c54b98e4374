"""The cost of a domain: a lower bound on each cell of the proof."""

from ..geometry.mesh import Mesh
from ..geometry.placed import PlacedMesh
from ..geometry.refinement.marking import refine_by_energy
from ..support.arrays import Array
from ..support.datasets import Dataset


class Cost:
    """A cost that is constant on each cell. The cells hold it, so there is nothing to add.

    `VaryingCost`, `GradedCost` and `BlockCost` are the other cases.
    """

    @property
    def is_sampled(self) -> bool:
        """Whether the cost is known only at the points where it has been asked for."""
        return False

    def bounded(self, placed: PlacedMesh) -> PlacedMesh:
        """Return the mesh with a way to bound the cost of each of its cells from below."""
        return placed

    def fit(self, placed: PlacedMesh) -> PlacedMesh:
        """Return a refined mesh whose cells each have their own cost, and not their parent's."""
        return placed

    def fit_remeshed(self, placed: PlacedMesh) -> PlacedMesh:
        """Return the same for a mesh from Mmg, whose cells have no parents."""
        return placed

    def suits_linear(self, cells: int, lost: float, gap: float) -> bool:
        """Return whether cells that lose a share of the energy are better cut than given quadratic
        potentials, on the way to a `gap`.
        """
        return False

    def refined(
        self, placed: PlacedMesh, density: Array, cones: Array, losses: Array, allowed: float
    ) -> tuple[Mesh, Array]:
        """Return the next mesh for a relaxed solution, and each cell's parent.

        The arguments are those of `refine_by_energy`.
        """
        return refine_by_energy(placed.mesh, density, cones, losses, allowed)

    def recorded(self, grid: Dataset, mesh: Mesh) -> Dataset:
        """Return a certificate's grid with all that `verify` needs to know of the cost on it."""
        return grid
