"""The list of checks, and their outcome."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from ...errors import InputError
from . import bound, network
from .geometries import on_its_geometry
from .originals.checks import OF_NETWORK, OF_PROOF
from .originals.files import UncheckedError, are_unchanged
from .originals.scene import Scene
from .saved import CheckError, SavedFiles
from .schema import NewerFormatError


@dataclass(frozen=True)
class Verification:
    """The outcome of `verify`. It is true if no check failed."""

    passed: list[str]
    """What each check that passed has found."""
    failed: list[str]
    """What is wrong with the result."""
    unchecked: list[str] = field(default_factory=list)
    """What an audit of the inputs could not check, and why."""

    def __bool__(self) -> bool:
        return not self.failed


def verify(folder: str | PathLike[str], inputs: bool = False) -> Verification:
    """Check a saved result from its files, with code that shares nothing with the solver.

    With `inputs`, also audit it against the original files, which must be there and unchanged.
    Raises `InputError` if the folder has no readable summary.
    """
    try:
        files = SavedFiles(Path(folder))
        proves, saved = files.summary["lower_bound"] is not None, on_its_geometry(files)
    except NewerFormatError as error:
        raise InputError(f"{folder} cannot be verified: {error}.") from error
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{folder} holds no result: cannot read summary.json ({error})."
        ) from error
    except CheckError as error:
        return Verification([], [str(error)])
    checks = [network.lies_on_domain, network.carries_masses, network.has_stated_cost]
    checks += [network.has_true_copies]
    if proves:
        checks += [bound.is_on_domain, bound.gives_stated_bound]
    outcome = Verification([], [])
    for check in checks:
        _run(partial(check, saved), outcome)
    if inputs and _run(partial(are_unchanged, saved), outcome):
        scene = Scene(saved)
        for subject, audit in (OF_NETWORK | (OF_PROOF if proves else {})).items():
            try:
                _run(partial(audit, scene), outcome)
            except UncheckedError as error:
                outcome.unchecked.append(f"{subject}: {error}")
    return outcome


def _run(check: Callable[[], str | None], outcome: Verification) -> bool:
    """Add what a check finds to the outcome, and return whether it passed."""
    try:
        with np.errstate(all="ignore"):  # what is not finite fails its check
            finding = check()
        outcome.passed.extend([finding] if finding else [])
        return True
    except CheckError as error:
        complaint = str(error)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        complaint = f"the files are malformed ({type(error).__name__}: {error})"
    if complaint not in outcome.failed:
        outcome.failed.append(complaint)
    return False
