"""What ADMM's kernels do at one point: the gradients of its groups, and the adjoint of that.

Arrays over lanes are padded to whole vectors. The one global patch has any number of vectors. Where
there are more patches, each has one.
"""

from typing import Any, NamedTuple

import numpy as np

from ....support.arrays import Array
from ....support.jit import inlined
from ....support.lanes import WIDTH, load, prefetch, splat, store, total, where_bits, where_positive
from ...subsets.projection import ActiveSets, Scratch, Spot, add_slots
from ..cholesky.numeric import Stencils
from .layout import Lanes
from .stencils import add_adjoint, gradient_at


class Worker(NamedTuple):
    """One thread's share of a pass."""

    dims: tuple
    begin: int  # its run of the points
    end: int
    scratch: Scratch
    field: Array  # (dimension, lanes) scratch, for a gradient or a flux
    right: Array  # (rows, width) its terms of the next right-hand side

    def with_slack(self, slack: float) -> "Worker":
        """Return a copy whose searches may miss a subset that is violated by a smaller share."""
        gauge = self.scratch.gauge._replace(slack=float(slack))
        return self._replace(scratch=self.scratch._replace(gauge=gauge))


class SweepPlan(NamedTuple):
    """What never changes."""

    lanes: Lanes
    stencils: Stencils
    masses: Array  # (patches, width) of each cluster
    scales: Array  # its weight in the projection
    shares: Array  # its part of the cluster that it splits
    passed: Array  # (patches,) the weight of the cluster that each splits, over the sum of its own


@inlined
def visit(worker: Worker, plan: SweepPlan, point: int) -> Spot:
    """Give the scratch the masses and the scales of a point's groups, and zero to other lanes."""
    lanes, scratch, width = plan.lanes, worker.scratch, plan.masses.shape[1]
    first, last = lanes.starts[point], lanes.starts[point + 1]
    if len(lanes.groups):
        scratch.gauge.sources[0] = (last - first) * WIDTH
        for entry in range(max(first, 0), last):
            bits, at = lanes.groups[entry], lanes.patches[entry] * WIDTH
            lane = (entry - first) * WIDTH
            store(scratch.gauge.masses, lane, where_bits(bits, load(plan.masses, at)))
            store(scratch.scales, lane, where_bits(bits, load(plan.scales, at)))
    return Spot(point, (last - first) * width)


@inlined
def entry_of(plan: SweepPlan, spot: Spot, lane: int) -> tuple:
    """Return the entry that holds a vector of a point's lanes, and the vector's column there, and
    whether that entry splits another.
    """
    below = lane // WIDTH if len(plan.lanes.groups) else 0
    return np.uint64(plan.lanes.starts[spot.point] + below), lane - below * WIDTH, below > 0


@inlined
def prefetch_rows(plan: SweepPlan, values: Array, point: int) -> None:
    """Begin to fetch the rows of an array (rows, width) that belong to a point's nodes."""
    rows = plan.stencils.rows
    for entry in range(max(plan.lanes.starts[point], 0), plan.lanes.starts[point + 1]):
        for node in range(rows.shape[1]):
            prefetch(values, rows[entry, node] * values.shape[1])


@inlined
def gradients(worker: Worker, plan: SweepPlan, u: Array, spot: Spot) -> None:
    """Fill `scratch.q` with the gradient of each group's sum of potentials, and other lanes with 0.

    That sum is its own cluster's potential, and its share of those above.
    """
    lanes, dims, out, stride = plan.lanes, worker.dims, worker.field, worker.field.shape[1]
    for lane in range(0, spot.lanes, WIDTH):
        entry, column, has_parent = entry_of(plan, spot, lane)
        x, y, z = gradient_at(plan.stencils, (entry, spot.point, column), dims, u)
        if has_parent:
            share = load(plan.shares, lanes.patches[entry] * WIDTH)
            above = np.uint64(lanes.parents[entry])
            x = x + share * splat(out[0, above])
            y = y + share * splat(out[1, above]) if len(dims) > 1 else y
            z = z + share * splat(out[2, above]) if len(dims) > 2 else z
        gradient, scales = (x, y, z), load(worker.scratch.scales, lane)
        for k in range(len(dims)):
            store(out, k * stride + lane, gradient[k])
            store(worker.scratch.q, k * stride + lane, where_positive(scales, gradient[k]))


@inlined
def set_field(worker: Worker, active: ActiveSets, spot: Spot, factors: tuple) -> None:
    """Set the worker's field to a combination of a point's offsets and corrections."""
    for j in range(0, spot.lanes, WIDTH):
        for k in range(len(worker.dims)):
            store(worker.field, k * worker.field.shape[1] + j, splat(0.0))
    add_slots(spot, worker.dims, active, worker.scratch, factors, worker.field)


@inlined
def lift(worker: Worker, plan: SweepPlan, entry: Any, lane: int) -> None:
    """The adjoint of that sharing. The lane above keeps the rest of its proximal term."""
    field, parent = worker.field, plan.lanes.parents[entry]
    patch = np.uint64(plan.lanes.patches[entry])
    share = load(plan.shares, np.int64(patch) * WIDTH)
    passed = where_bits(1 << (parent % WIDTH), splat(plan.passed[patch]))
    for k in range(len(worker.dims)):
        at, above = k * field.shape[1] + lane, k * field.shape[1] + parent // WIDTH * WIDTH
        own, old = load(field, at), load(field, above)
        whole = splat(total(own))
        store(field, above, old + passed * (whole - old))
        store(field, at, own - share * whole)


@inlined
def scatter(worker: Worker, plan: SweepPlan, spot: Spot) -> None:
    """Add Gᵀ times the worker's field to its right-hand side."""
    field, dims, stride = worker.field, worker.dims, worker.field.shape[1]
    for lane in range(spot.lanes - WIDTH, -1, -WIDTH):
        entry, column, has_parent = entry_of(plan, spot, lane)
        if has_parent:
            lift(worker, plan, entry, lane)
        x = y = z = load(field, lane)
        y = load(field, stride + lane) if len(dims) > 1 else y
        z = load(field, 2 * stride + lane) if len(dims) > 2 else z
        add_adjoint(plan.stencils, (entry, spot.point, column), dims, (x, y, z), worker.right)
