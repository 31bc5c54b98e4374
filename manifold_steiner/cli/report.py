"""What the command prints. Progress and notes go to standard error, figures to standard output."""

import json
import logging
from typing import TYPE_CHECKING, Any, Self

from rich.console import Console

from .escaping import printable

if TYPE_CHECKING:
    from ..output.result import Result

_LOG = logging.getLogger("manifold_steiner")
_PROOFS = {
    "subsets": "with one function for each subset of the terminals:",
    "clusters": "with a potential for each source, each sink and some clusters of them:",
}
_MEANINGS = {
    "bound_stalled": "the relaxation has converged, and a gap remains",
    "not_proved": "there is a network, and no bound",
    "cycle_limit": "the last cycle is done",
    "time_limit": "this is the best so far; raise --time-limit for more",
    "interrupted": "this is the best so far",
}
_QUIET = 5.0  # seconds between two lines of a log, within a cycle
_HEADER = "cycle     cells       energy        bound      network       gap  seconds"


def _number(value: float | None, form: str = ".7g") -> str:
    return "none" if value is None else format(value, form)


class _Explanations(logging.Handler):
    """Prints the decisions that the package logs."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        self._console.print(printable(record.getMessage()), style="dim")


class Reporter:
    def __init__(self, as_json: bool, quiet: bool, verbose: bool = False) -> None:
        self.as_json, self.quiet, self._started = as_json, quiet, False
        self._console = Console(
            stderr=True, quiet=quiet, highlight=False, markup=False, emoji=False, soft_wrap=True
        )
        self._spinner = self._console.status("reading")
        self._compiling, self._printed = False, 0.0
        self._explanations = _Explanations(self._console) if verbose else None

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._spinner.start()
        if self._explanations is not None:
            _LOG.addHandler(self._explanations)
            _LOG.setLevel(logging.INFO)
        return self

    def __exit__(self, *_: object) -> None:
        self._spinner.stop()
        if self._explanations is not None:
            _LOG.removeHandler(self._explanations)
            _LOG.setLevel(logging.NOTSET)

    def event(self, entry: dict[str, Any]) -> None:
        """Show an event: on a terminal in one line that changes, and in a log now and then."""
        if entry["phase"] == "compiling" and not self._compiling:
            self._compiling = True
            self._console.print(
                "compiling kernels, once; this does not count toward the time limit"
            )
        figures = {"network": "network_cost", "bound": "lower_bound"}
        parts = [f"{name} {entry[key]:.7g}" for name, key in figures.items() if entry[key]]
        parts += [] if entry["gap"] is None else [f"gap {entry['gap']:.3%}"]
        line = ", ".join([f"{entry['phase']} at {entry['seconds']:.0f} s", *parts])
        self._spinner.update(f"{line} (Ctrl-C keeps the best so far)")
        if not self._console.is_terminal and parts and entry["seconds"] > self._printed + _QUIET:
            self._console.print(line, style="dim")
            self._printed = entry["seconds"]

    def cycle(self, entry: dict[str, Any]) -> None:
        if not self._started:
            self._console.print(_HEADER, style="dim")
            self._started = True
        if entry.get("proof") in _PROOFS and entry["refinements"] == 0:
            self._console.print(_PROOFS[entry["proof"]], style="dim")
        energy = entry.get("subsets_energy", entry["relaxed_energy"])
        values = energy, entry["lower_bound"], entry["network_cost"]
        figures = "".join(f"{_number(value):>13}" for value in values)
        self._printed = entry["seconds"]
        gap = _number(entry["gap"], ".3%")
        self._console.print(
            f"{entry['cycle']:>5}{entry['cells']:>10,}{figures}{gap:>10}{entry['seconds']:>9.1f}"
        )

    def finish(self, result: "Result", folder: str | None) -> None:
        self._spinner.stop()
        for note in result.notes:
            self._console.print(printable(f"note: {note}"))
        if self.as_json:
            print(json.dumps(result.summary(), indent=1))
        elif not self.quiet:
            meaning = _MEANINGS.get(result.status)
            lines = {
                "network cost": _number(result.network.cost),
                "lower bound": _number(result.lower_bound) + result._proviso,
                "gap": _number(result.gap, ".3%"),
                "relaxed energy": _number(result.relaxed_energy),
                "status": result.status + (f" ({meaning})" if meaning else ""),
            }
            for number, other in enumerate(result.alternatives, 1):
                excess = result._excess_of(other)
                lines[f"alternative {number} "] = f"{_number(other.cost)} ({excess})"
            for outlet in result.details.get("outlets", []):
                name = result.names[outlet["terminal"]] or outlet["terminal"]
                verb = "supplies" if outlet["mass"] > 0 else "takes"
                limit = "" if outlet["capacity"] is None else f" of {outlet['capacity']:.7g}"
                lines[f"outlet {name} "] = f"{verb} {abs(outlet['mass']):.7g}{limit}"
            if folder is not None:
                lines["saved in"] = folder
            for name, text in lines.items():
                print(printable(f"{name:<16}{text}"))
