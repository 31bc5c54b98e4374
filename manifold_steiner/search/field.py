"""The relaxed solution of a finished run, as a dataset in the user's units."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..geometry.elements.nodal import NodalFields
from ..problem.coupling import Coupling
from ..problem.limits import MANY_TERMINALS
from ..relaxation.schemes.protocol import Field, Scheme
from ..support import datasets
from ..support.arrays import Array
from ..support.datasets import Dataset
from .problem import Problem
from .provers.track import TrackState


def _shown(field: Field, problem: Problem) -> tuple[Field, Array | float]:
    """Return the field where the user sees it, and by how much that shrinks each cell."""
    own = field.mesh
    if own is None or (true := problem.domain.shown(own)) is own:
        return field, 1.0
    shrinkage = own.volumes / true.volumes.clip(1e-100)
    ways = true.corners().mT @ own.barycentric_gradients @ own.frames
    fluxes = (np.einsum("c,cxy,cy->cx", shrinkage, ways, flux) for flux in field.fluxes)
    return replace(field, points=true.points, cells=true.cells, fluxes=fluxes), shrinkage


def field_dataset(state: TrackState, reported: Coupling, problem: Problem) -> Dataset:
    """Return the grid for `field.vtu`. It has fluxes only if they are those of `reported`."""
    scheme, units, own = state.scheme, problem.domain.units, state.scheme.coupling
    field, shrinkage = _shown(scheme.field(state.cycle), problem)
    dimension = {"line": 1, "triangle": 2, "pixel": 2}.get(field.kind, 3)
    # Along an edge the density is per unit of its weight.
    per_cell = problem.cost_unit / units.length**dimension / (units.cost if dimension == 1 else 1)
    arrays = {"energy_density": field.density * per_cell * shrinkage}
    tables = problem.domain.marker_tables(field.mesh) if field.mesh is not None else {}
    # A source that may go anywhere has the same flux, so long as it goes to one place.
    if own is reported or (len(own.tied) and len(own.masses) == len(reported.masses)):
        if not field.is_local or len(problem.domain.places) <= MANY_TERMINALS:
            scales = own.masses * problem.transport.mass * units.length ** (1 - dimension)
            arrays |= {f"flux_{k}": scales[k] * flux for k, flux in enumerate(field.fluxes)}
            tables |= _nodal_fluxes(state, problem)
        for sources, density in field.subset_densities.items():
            arrays["_".join(["psi", *map(str, sources)])] = density * per_cell * shrinkage
    points, cells = field.points, field.cells
    real = slice(None) if field.mesh is None else problem.domain.free.real_cells(field.mesh)
    if not isinstance(real, slice):
        used, cells = np.unique(cells[real], return_inverse=True)
        points, arrays = points[used], {name: values[real] for name, values in arrays.items()}
        tables = _of_real_cells(tables, real)
    grid = datasets.grid(field.kind, problem.domain.coordinates.outward(points), cells, **arrays)
    grid.field_data.update(tables)
    return grid


def flux_fields(
    problem: Problem, scheme: Scheme, placed: Any, unknowns: Array
) -> NodalFields | None:
    """Return the fluxes for some columns of a scheme's own unknowns, in the user's coordinates."""
    fields = scheme.flux_fields(placed, unknowns)
    return fields and fields.mapped(placed.mesh, problem.domain.in_coordinates(placed.mesh))


def _nodal_fluxes(state: TrackState, problem: Problem) -> dict[str, Array]:
    """Return the mass fluxes at the nodes of each cell, for the schemes whose unknowns they are."""
    scheme, unknowns = state.scheme, state.cycle.solution.unknowns
    if scheme.gives_bound or unknowns is None:
        return {}
    masses = scheme.coupling.masses * problem.transport.mass
    fields = flux_fields(problem, scheme, state.cycle.placed, unknowns * masses)
    if fields is None:
        return {}
    return {f"nodal_flux_{fields.family}": fields.values.reshape(-1, len(masses))}


def _of_real_cells(tables: dict[str, Array], real: Array) -> dict[str, Array]:
    """Return the field data without the cells that only stand for zero-cost edges."""
    numbers, found = np.cumsum(real) - 1, {}
    for name, table in tables.items():
        if name.endswith("markers"):
            kept = table[real[table[:, 0]]]
            found[name] = np.column_stack([numbers[kept[:, 0]], kept[:, 1:]])
        else:
            found[name] = table[np.repeat(real, len(table) // len(real))]
    return found
