"""All the tuning of ADMM's controllers.

The penalty at a place is ρ times the multiplier that is expected there. A small ρ lets the
potentials travel, and a large one mends their violations.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """The defaults are for one potential for each source."""

    # The iterations between two changes of the penalty. Each change needs a new factor and a pass
    # over the points, which cost about two iterations.
    round_length: int = 12
    least_rho: float = 4.0  # below it, the projections cannot keep up
    cold_rho: float = 4.0  # at a start from nothing
    warm_rho: float = 30.0  # at a start from the last mesh, which has only violations to mend
    most_rho: float = 300.0  # above it, nothing moves
    most_change: float = 2.0  # the greatest factor by which ρ changes in one round
    margin: float = 1.0  # in tolerances: an objective no further above the gap's need falls short
    last_rounds: int = 2  # before the time limit, which only mend violations
    steps_for_next_mesh: int = 100  # with time for fewer iterations, a finer mesh would not pay

    # Only for one potential for each source.
    long_rounds_from: int = 300  # iterations; later rounds are twice as long
    long_rounds_without_tolls_from: int = 60  # there the exact ratios, or the factor, cost more
    rho_grows_after: int = 50  # iterations; from twice as many, its limit grows as their square
    rises_left: float = 15.0  # an objective that still rises has so many of its last steps to go
    boost: float = 15.0  # the extra factor on the penalty at the worst violation
    idle_flux: float = 0.5  # the share of the mean flux that the penalty expects anywhere
    # A solve for the flux alone takes its error as so many of its last changes. Fewer will do where
    # the objective is below what the gap needs, since that mesh cannot be the last.
    changes: float = 2.0
    changes_below_gap: float = 0.7
    late_rise: float = 5e-4  # an objective that seems settled may still rise by this share
    least_ratio: float = 0.97  # smaller ratios cannot decide a mixture, and need not be exact
    most_slack: float = 0.01  # of the searches for violated subsets
    # The surplus is how far the objective is above what the gap needs. A repair is tried once the
    # bound loses less than so many times the surplus, and less than a share of the objective.
    repairable: float = 40.0
    most_repaired_loss: float = 0.04
    surplus_for_ratios: float = 0.5  # the rest is for the objective, which a repair lowers
    repair_progress: float = 0.85  # a repair goes on while its projections fall by this factor
    # A polish is the repair that ends a solve whose bound may be the last: one after which there is
    # no time for so many more of its iterations. It gets the time of some of those.
    polish_within: int = 300
    steps_for_polish: int = 10
    polish_progress: float = 0.7

    # Only for one function for each subset.
    renewal: int = 4  # iterations between two looks through all the splits
    idle_branching: float = 0.02  # the share of all branching that the penalty expects anywhere
    # Of the domain's size. A row's penalty holds its functions back everywhere, so it must not grow
    # without end as the cells round a branch point shrink.
    reach: float = 0.03
    at_rest: float = 1e-3  # a function with less violation, and less share in the splits, may rest

    # Only for one potential for each consignment. There `renewal` counts the rounds between two
    # searches for clusters once one has failed, and `at_rest` is the share of a terminal's part of
    # the objective that a cluster must gain in order to stay.
    anchor: float = 0.5  # the penalty at an end, in ρ over the cost of the network for each end
    least_lack: float = 0.1  # of a cluster's mass; to mend a smaller violation gains nothing
    surplus: float = 2e-3  # an objective this far above the gap's need wants no more clusters
    ample: float = 7e-3  # one this far above it can afford a penalty that rises twice as fast
    worth_mending: float = 0.05  # of the objective's shortfall: a smaller loss is left
    far: float = 0.015  # an objective that is short by this share may never reach the gap

    def first_rho(self, is_warm: bool) -> float:
        return self.warm_rho if is_warm else self.cold_rho


FOR_SOURCES = Settings()
FOR_SUBSETS = Settings(round_length=20, least_rho=2.0, cold_rho=3.0, most_change=1.4, margin=2.0)
FOR_CLUSTERS = Settings(
    round_length=30,
    least_rho=5.0,
    cold_rho=5.0,
    warm_rho=8.0,
    most_change=1.8,
    rises_left=4.0,
    changes=1.5,
    last_rounds=6,
)
