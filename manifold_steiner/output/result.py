"""What a solve returns."""

import warnings
from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..firedrake.expressions import is_expression
from ..firedrake.functions import functions_of, quadratic_functions, vector_functions
from ..geometry.elements.nodal import NodalFields
from ..support.atomic import replacing
from . import saving
from .content import Content
from .folder import PICTURE, Folder

_PICTURES, _VIEWER = (".png", ".pdf", ".svg"), ".html"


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
                failure = _add_picture(self, held) if picture else None
        except InputError as error:
            error.result = self
            raise
        if failure is not None:
            warnings.warn(
                f"the result is saved, but its picture could not be drawn: {failure}", stacklevel=2
            )

    def plot(
        self,
        path: str | PathLike[str] | None = None,
        *,
        show: bool = True,
        dpi: float | None = None,
        camera: Any = None,
        cmap: Any = None,
        layers: Iterable[str] | None = None,
    ) -> Any:
        """Write a picture or a viewer to `path`, which needs no display; or else open a window.

        Args:
            path: A `.png`, `.pdf` or `.svg` file; or an `.html` file, which turns and zooms in a
                browser.
            show: If not, and there is no `path`, it returns the `pyvista.Plotter`, to add to.
            dpi: The dots per inch of a picture, by default 160. Lines and text stay vectors.
            camera: As PyVista's `camera_position`: a position, a focal point and an up vector; a
                direction; or a name such as "xy". By default it is where the network shows best.
            cmap: A Matplotlib colour map for the field, or its name.
            layers: Any of "domain", "field", "network", "terminals", "alternatives", "legend" and
                "title". By default they are all drawn, but for the field on a map or among more
                than 100 terminals.
        """
        from .drawing.style import Style

        style = Style.of(self, dpi, camera, cmap, layers)
        if path is None:
            from .drawing import interactive

            return interactive.view(self, style, show)
        write = _writer_of(Path(path))
        with replacing(Path(path)) as draft:
            write(self, draft, style)
        return None

    def _repr_html_(self) -> str:
        """Return the figures and the viewer, for a notebook."""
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


def _writer_of(path: Path) -> Callable[..., None]:
    """Return the function that draws a file of this kind. Each takes a second to import."""
    if path.suffix.lower() in _PICTURES:
        from .drawing import picture

        return picture.write
    if path.suffix.lower() == _VIEWER:
        from .drawing import viewer

        return viewer.write
    kinds = ", ".join([*_PICTURES, _VIEWER])
    raise InputError(f"a plot must end in one of {kinds}, and {path} does not.")


def _add_picture(result: Result, folder: Folder) -> str | None:
    """Draw a result that has just been saved in a folder. Returns None, or what went wrong."""
    try:
        result.plot(folder.drafts / PICTURE)
    except Exception as error:  # no fault in a picture may cost the user their result
        return str(error) or type(error).__name__
    folder.add(PICTURE)
    return None


class Replica(Result):
    """Rank 0's result on another MPI rank. Every rank runs one script, and only rank 0 writes."""

    def save(self, folder: str | PathLike[str], *, picture: bool = True) -> None:
        """Leave the files to rank 0."""


def load(folder: str | PathLike[str]) -> Result:
    """Read a saved result. Raises `InputError` if the folder does not hold a whole one."""
    return Result(**vars(saving.read(Path(folder))))
