"""A result as a notebook shows it: a table of its figures, its notes, and its picture."""

import base64
import io
from html import escape

from ..content import Content
from .picture import draw

_DOTS_PER_INCH = 80


def as_html(result: Content) -> str:
    """Return HTML that needs no other file. The picture does without OpenGL, which may crash."""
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
    picture = io.BytesIO()
    draw(result, opengl=False).savefig(picture, format="png", dpi=_DOTS_PER_INCH)
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return (
        f"<table><tr>{head}</tr><tr>{row}</tr></table><ul>{notes}</ul>"
        f'<img alt="the network" src="{source}">'
    )
