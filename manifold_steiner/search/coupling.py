"""What the cycles have found for one coupling."""

from dataclasses import dataclass, replace

from ..proof.certificate import Certificate, certify
from ..relaxation.schemes.protocol import Cycle, Scheme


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
    best, new = before.certificate, _certified(scheme, cycle)
    if best is not None and new is not None:
        # A bound on another surface says nothing of this one, however high it is.
        elsewhere = cycle.geometry.stand_in and best.placed is not cycle.geometry
        best = new if (cycle.solution.converged if elsewhere else new.bound > best.bound) else best
    if not cycle.solution.converged and cycle.number > before.cycle.number:
        return replace(before, certificate=best)
    return Coupling(scheme, cycle, (*before.energies[: cycle.number], energy), best)


def _certified(scheme: Scheme, cycle: Cycle) -> Certificate | None:
    if not scheme.proves:
        return None
    return certify(cycle.geometry, scheme.demand, scheme.potentials(cycle))
