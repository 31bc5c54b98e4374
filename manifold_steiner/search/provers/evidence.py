"""The certificates of the relaxation, in the user's units and as datasets."""

from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from ...geometry.placed import PlacedMesh
from ...output.bundle import bundle
from ...output.packing import store_local
from ...problem.coupling import Coupling
from ...problem.limits import MANY_TERMINALS
from ...proof.certificate import Certificate, below_cost, certify
from ..problem import Problem
from .base import Evidence
from .tree import Tree

if TYPE_CHECKING:
    from pyvista import DataSet

_MOST_FILES = 24


def evidence_of(
    tree: Tree, first: Certificate | None, cost: float, problem: Problem
) -> Evidence | None:
    """Return the tree's proof, if every case has one. `first` leads it, needed or not."""
    if not (needed := tree.proofs()):
        return None
    moved = cache(lambda placed: placed.in_units(problem.domain.units))
    others = sorted(needed.keys() - {first}, key=lambda proof: needed[proof][0])
    proofs = {}
    for proof in others if first is None else [first, *others]:
        coupling = _in_user_units(proof.coupling, problem)
        if proof in needed:
            coupling = tree.cases.narrowed(coupling, needed[proof])
        proofs[proof] = _certified_again(proof, moved(proof.placed), coupling, problem)
    bound = min(proofs[proof].bound for proof in needed)
    factor = below_cost(bound, cost, problem.domain.cost.is_sampled)
    final = [proof if factor == 1 else proof.scaled(factor) for proof in proofs.values()]
    return Evidence("potential", factor * bound, *_datasets(final, problem))


def potentials_grid(proof: Certificate, problem: Problem) -> "DataSet":
    """Return the grid of one certificate, for a result whose bound is another prover's."""
    placed, coupling = proof.placed.in_units(problem.domain.units), proof.coupling
    again = _certified_again(proof, placed, _in_user_units(coupling, problem), problem)
    return _datasets([again], problem)[0][0]


def bare_grid(placed: PlacedMesh, problem: Problem) -> "DataSet":
    """Return a mesh that is in the user's units as a grid, with its costs and its terminals."""
    grid: DataSet = problem.domain.export_mesh(placed.mesh)
    grid.field_data["terminals"] = placed.terminals
    return grid


def _in_user_units(coupling: Coupling, problem: Problem) -> Coupling:
    masses = coupling.masses * problem.transport.mass
    return replace(coupling, masses=masses, tariff=problem.options.pricing)


def _certified_again(
    proof: Certificate, placed: PlacedMesh, coupling: Coupling, problem: Problem
) -> Certificate:
    """Return a certificate on the coordinates that are delivered, since moving them rounds them."""
    potentials = proof.potentials.scaled(problem.cost_unit)
    return certify(placed, coupling, potentials, problem.options.team)


def _datasets(
    proofs: list[Certificate], problem: Problem
) -> tuple[tuple["DataSet", ...], dict[str, "DataSet"]]:
    """Return a grid for each certificate; or for the first of many, and one file for the rest."""
    bare = cache(partial(bare_grid, problem=problem))
    count = len(proofs) if len(proofs) <= _MOST_FILES else 1
    grids = tuple(_filled(bare(p.placed).copy(deep=False), p) for p in proofs[:count])
    if problem.domain.markers is not None:  # for `potential_functions`
        mesh = proofs[0].placed.proving
        inward = replace(mesh, points=problem.domain.units.inward(mesh.points))
        grids[0].field_data.update(problem.domain.marker_tables(inward))
    if not (rest := proofs[count:]):
        return grids, {}
    meshes = list(dict.fromkeys(proof.placed for proof in rest))
    parts = [meshes.index(proof.placed) for proof in rest]
    tables = [proof.coupling.rows() for proof in rest]
    values = [proof.potentials.at(proof.coupling.shares) for proof in rest]
    branches = bundle([*map(bare, meshes)], parts, tables, values)
    _record_levels(branches, rest)
    return grids, {"branches": branches}


def _record_levels(grid: "DataSet", proofs: list[Certificate]) -> None:
    """Add the level of each of the grid's certificates, if any of them pays tolls."""
    levels = np.array([proof.charge.level for proof in proofs])
    if (levels < 1).any():
        grid.field_data["toll_level"] = levels


def _filled(grid: "DataSet", proof: Certificate) -> "DataSet":
    """Return the grid with a certificate's potentials and its coupling added."""
    if proof.potentials.is_local and len(proof.placed.terminals) > MANY_TERMINALS:
        store_local(grid, proof.potentials)
    else:
        grid.point_data["potential"] = proof.potentials.at(proof.coupling.shares)
    grid.field_data["coupling"] = proof.coupling.rows()
    _record_levels(grid, [proof])
    return grid
