"""A discrete problem in the user's units, and as a conic model for MOSEK."""

from dataclasses import replace
from typing import Any

from ..relaxation.discrete import DiscreteProblem, SubsetFlux
from ..relaxation.schemes.protocol import Scheme
from ..relaxation.solvers import mosek
from ..relaxation.solvers.conic import build_model, names_of
from ..relaxation.solving import Observer
from .problem import Problem


def in_user_units(problem: Problem, scheme: Scheme, discrete: DiscreteProblem) -> DiscreteProblem:
    units, mass, tariff = problem.domain.units, problem.transport.mass, problem.options.pricing
    return discrete.in_units(units, scheme.dimension, mass, tariff)


def mosek_task(discrete: DiscreteProblem, cones: SubsetFlux) -> Any:
    """Return the conic model with some cones, as a MOSEK task with names."""
    return mosek.build_task(build_model(discrete, cones), names_of(discrete, cones))


def model_writer(problem: Problem, scheme: Scheme, discrete: DiscreteProblem) -> Observer:
    """Return an observer that writes each conic model to `export_model`, if that was given."""

    def write(cones: SubsetFlux) -> None:
        if (path := problem.options.export_model) is not None:
            cones = replace(cones, limits=cones.limits * problem.price_unit)
            with mosek_task(in_user_units(problem, scheme, discrete), cones) as task:
                mosek.write_task(task, path)

    return write
