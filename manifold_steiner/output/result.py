"""What a solve returns."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..firedrake.expressions import is_expression
from ..firedrake.functions import functions_of, quadratic_functions, vector_functions
from ..geometry.elements.nodal import NodalFields
from ..support.child import run_child
from . import saving
from .content import Content
from .folder import PICTURE, Folder


class Result(Content):
    """A network, a proof of its quality, and the relaxed solution, all in the user's units."""

    def save(self, folder: str | PathLike[str], *, picture: bool = True) -> None:
        """Write the result's files, in place of an earlier result's.

        The picture is drawn last. If that fails, there is a warning and the other files stand.
        Raises `InputError`, with this as its `result`, if the files cannot be written, or if they
        would replace one that is not an earlier result's, unchanged.
        """
        try:
            with Folder.held(Path(folder)) as held:
                held.require_free([PICTURE] if picture else [], self._inputs)
                saving.write(self, held)
                failure = _add_picture(held) if picture else None
        except InputError as error:
            error.result = self
            raise
        if failure is not None:
            warnings.warn(
                f"the result is saved, but its picture could not be drawn: {failure}", stacklevel=2
            )

    def plot(self, path: str | PathLike[str] | None = None, *, show: bool = True) -> Any:
        """Open an interactive view or, with `path`, write the picture (`.png`, `.pdf` or `.svg`).

        With `show=False`, returns the `pyvista.Plotter` for you to add to and show.
        """
        from .drawing import interactive, picture

        if path is not None:
            return picture.write(self, Path(path))
        return interactive.view(self, show)

    def _repr_html_(self) -> str:
        """Return the figures and the picture, for a notebook."""
        from .drawing.notebook import as_html

        return as_html(self)

    def to_firedrake(self, mesh: Any = None) -> dict[str, Any]:
        """Return the arrays of `field` as piecewise constant Firedrake `Function`s.

        They are on the final mesh or, with their integrals kept, on your own `mesh`. If several
        ranks shared the solve, this call and the next two are collective over them.
        """
        return functions_of(self.field, self._host, mesh)

    def flux_functions(self) -> list[Any]:
        """Return each source's mass flux as a Firedrake `Function`, in the order of `coupling`.

        They are in the space of `rt0` or `p2`, on the mesh of `to_firedrake()`.
        """
        tables = {} if self.field is None else self.field.field_data
        name = next((name for name in tables if name.startswith("nodal_flux_")), None)
        if name is None:
            raise InputError(
                "only a result that this version solved by rt0 or p2 has fluxes in their own "
                "space. to_firedrake() gives the cell means of any other."
            )
        values = np.array(tables[name]).reshape(self.field.n_cells, -1, 3, len(self.coupling))
        fields = NodalFields(name.removeprefix("nodal_flux_"), values)
        return vector_functions(self.field, fields, self._host, "flux")

    def potential_functions(self) -> list[Any]:
        """Return each source's feasible potential as a Firedrake `Function` in `CG` 2.

        They are on the mesh of `certificate`, and in the order of its columns.
        """
        if self.domain == "graph" or (grid := self.certificate) is None:
            raise InputError("only a result with a bound by the potential scheme has potentials.")
        return quadratic_functions(grid, np.array(grid["potential"]), self._host, "potential")

    def derivative(self, by: Any) -> Any:
        """Return the derivative of the network's cost, for a topology that stays the same.

        By `"terminals"`, it is an array (terminals, 3) of vectors along the surface. By `"cost"`,
        it has one value for each input face. By a Firedrake `Function` on which the cost depends,
        it is a `Cofunction`; and by such a `Constant`, a number.
        """
        if (found := self._derivatives) is None:
            raise InputError("a result on a graph, or from an older version, has no derivatives.")
        if is_expression(by):
            return self._host.derivative(found, by)
        if not isinstance(by, str) or by not in ("terminals", "cost"):
            raise InputError(
                f"a derivative is by 'terminals', 'cost' or a Function, not by {by!r}."
            )
        if by == "cost" and not found.face_count:
            raise InputError("a built-in domain has no faces to take the derivative by their cost.")
        return found.by_face() if by == "cost" else found.terminals.copy()


def _add_picture(folder: Folder) -> str | None:
    """Draw the result that is saved in a folder. Returns None, or what went wrong."""
    call = f"{__package__}.drawing.picture", str(folder.path), str(folder.drafts / PICTURE)
    # Without OpenGL, VTK may crash; then the picture is drawn without it.
    failure = run_child(*call, "opengl") and run_child(*call, "plain")
    if failure is None:
        folder.add(PICTURE)
    return failure


class Replica(Result):
    """Rank 0's result on another MPI rank. Every rank runs one script, and only rank 0 writes."""

    def save(self, folder: str | PathLike[str], *, picture: bool = True) -> None:
        """Leave the files to rank 0."""


def load(folder: str | PathLike[str]) -> Result:
    """Read a saved result. Raises `InputError` if the folder does not hold a whole one."""
    return Result(**vars(saving.read(Path(folder))))
