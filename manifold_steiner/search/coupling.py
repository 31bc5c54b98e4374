"""What the cycles have found for one coupling."""

from dataclasses import dataclass, replace

from ..proof.certificate import Certificate, certify
from ..relaxation.schemes.protocol import Cycle, Scheme

_DOUBT = 2e-3  # a rough solve may end that far below its minimum


@dataclass(frozen=True, eq=False)
class Coupling:
    scheme: Scheme
    cycle: Cycle  # the last one that was not cut short, or else the first
    energies: tuple[float, ...]  # one for each cycle up to that
    certificate: Certificate | None  # the best

    @property
    def bound(self) -> float:
        return 0.0 if self.certificate is None else self.certificate.bound


def advance(before: Coupling | None, scheme: Scheme, cycle: Cycle) -> Coupling:
    """Take in a new solution, of a new cycle or of the last one."""
    energy = cycle.solution.energy
    if before is None:
        return Coupling(scheme, cycle, (energy,), _certified(scheme, cycle))
    if cycle.solution is before.cycle.solution:
        return before
    best = with_proof(before, cycle).certificate
    if not cycle.solution.converged and cycle.number > before.cycle.number:
        return replace(before, certificate=best)
    return Coupling(scheme, cycle, (*before.energies[: cycle.number], energy), best)


def with_proof(coupling: Coupling, cycle: Cycle) -> Coupling:
    """With the certificate of a cycle, if that is the better one."""
    new = _certified(coupling.scheme, cycle)
    # Where finer samples of the cost give less than was proved, the older ones missed a dip.
    refuted = coupling.scheme.domain.is_sampled and cycle.solution.converged
    refuted = refuted and cycle.solution.energy < (1 - _DOUBT) * coupling.bound
    better = new is not None and (refuted or new.bound > coupling.bound)
    return replace(coupling, certificate=new) if better else coupling


def _certified(scheme: Scheme, cycle: Cycle) -> Certificate | None:
    if not scheme.proves or cycle.geometry.stand_in:
        return None
    return certify(cycle.geometry, scheme.demand, scheme.potentials(cycle), scheme.options.team)
