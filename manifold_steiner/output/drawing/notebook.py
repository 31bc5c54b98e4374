"""A result as a notebook shows it: a table of its figures, its notes, and the viewer."""

from html import escape

from ..content import Content
from .style import Style
from .viewer import page


def as_html(result: Content) -> str:
    """Return HTML that needs no other file."""
    figures = {"status": result.status, "network cost": f"{result.network.cost:.7g}"}
    if result.lower_bound is not None:
        figures["lower bound"] = f"{result.lower_bound:.7g}{result._proviso}"
        figures["gap"] = f"{result.gap:.3%}"
    if result.relaxed_energy is not None:
        figures["relaxed energy"] = f"{result.relaxed_energy:.7g}"
    figures |= {"terminals": str(len(result.terminals)), "time": f"{result.seconds:.1f} s"}
    head = "".join(f"<th>{name}</th>" for name in figures)
    row = "".join(f"<td>{escape(value)}</td>" for value in figures.values())
    notes = "".join(f"<li>{escape(note)}</li>" for note in result.notes)
    viewer = escape(page(result, Style.of(result)))
    return (
        f"<table><tr>{head}</tr><tr>{row}</tr></table><ul>{notes}</ul>"
        '<iframe title="the network" sandbox="allow-scripts allow-downloads" '
        f'style="width: 100%; height: 560px; border: 0" srcdoc="{viewer}"></iframe>'
    )
