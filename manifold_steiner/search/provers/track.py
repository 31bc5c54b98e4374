"""One scheme on ever finer meshes, and what its cycles have found so far."""

from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from ...proof.certificate import Certificate
from ...proof.cluster_potentials import ClusterCertificate
from ...proof.subset_functions import SubsetCertificate
from ...relaxation.schemes.cycle import Cycle
from ...relaxation.schemes.protocol import Scheme

Proved = TypeVar("Proved", Certificate, SubsetCertificate, ClusterCertificate)
_DOUBT = 2e-3  # a rough solve may end that far below its minimum


@dataclass(frozen=True, eq=False)
class TrackState(Generic[Proved]):
    scheme: Scheme  # that of the cycle
    cycle: Cycle  # the last one that was not cut short, or else the first
    energies: tuple[float, ...]  # one for each cycle up to that
    certificate: Proved | None  # the best

    @property
    def bound(self) -> float:
        return 0.0 if self.certificate is None else self.certificate.bound

    @property
    def is_last(self) -> bool:
        """Whether the scheme allows no more cycles."""
        return self.cycle.number >= self.scheme.cycle_limit

    def after(self, scheme: Scheme, cycle: Cycle, new: Proved | None) -> "TrackState[Proved]":
        """Return the state after another solution, of a new cycle or of the last one."""
        best, solution = self.with_proof(cycle, new).certificate, cycle.solution
        if not solution.finished and cycle.number > self.cycle.number:
            return replace(self, certificate=best)
        return TrackState(scheme, cycle, (*self.energies[: cycle.number], solution.energy), best)

    def with_proof(self, cycle: Cycle, new: Proved | None) -> "TrackState[Proved]":
        """Return the state with the `new` certificate of a cycle, if that is the better one."""
        # Where finer samples of the cost give less than was proved, the older ones missed a dip.
        may_refute = self.scheme.domain.cost.is_sampled and cycle.solution.finished
        is_refuted = may_refute and cycle.solution.energy < (1 - _DOUBT) * self.bound
        is_better = new is not None and (is_refuted or new.bound > self.bound)
        return replace(self, certificate=new) if is_better else self


@dataclass(eq=False)
class Track(Generic[Proved]):
    scheme: Scheme
    is_divisible: bool = False  # whether its cases can be solved apart, if it fails to bound them
    state: TrackState[Proved] | None = None  # until it is first solved

    @property
    def solved(self) -> TrackState[Proved]:
        """The state of a track that has been solved."""
        assert self.state is not None
        return self.state
