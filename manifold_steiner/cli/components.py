"""Which optional components work here, found by trying them."""

from collections.abc import Callable, Iterator
from importlib.metadata import version

from ..errors import ManifoldSteinerError


def _firedrake() -> str:
    from ..firedrake.runtime import firedrake

    firedrake()
    return f"{version('firedrake')}: assembles the UFL forms"


def _petsc() -> str:
    from ..support.parallel import petsc

    number = ".".join(map(str, petsc().Sys.getVersion()))
    return f"{number}: --solver primal-dual, also under mpiexec"


def _mosek() -> str:
    from ..relaxation.solvers.mosek import require_licence

    require_licence()
    return f"{version('mosek')}, licensed: --solver mosek"


def _mmg() -> str:
    from ..domains.remeshing.mmg import find_program

    return f"{find_program()}: --refine mmg"


def _gdal() -> str:
    from ..support.extras import from_extra

    modules = [
        from_extra(name, "geo", "a map") for name in ("rasterio", "pyproj", "pyogrio", "shapely")
    ]
    return f"{modules[0].__gdal_version__}: GeoTIFF, GeoPackage, shapefiles, coordinate systems"


def _opengl() -> str:
    from ..support.child import run_child

    if run_child("manifold_steiner.output.drawing.display") is not None:
        raise ManifoldSteinerError("Only `view` and `pick` need it, for their windows.")
    return "the windows of view and pick"


def survey() -> Iterator[tuple[str, bool, str]]:
    """Yield each component's name, whether it works, and what it gives or how to get it."""
    probes: dict[str, Callable[[], str]] = {
        "Firedrake": _firedrake,
        "PETSc": _petsc,
        "MOSEK": _mosek,
        "Mmg": _mmg,
        "Clarabel": lambda: f"{version('clarabel')}: --solver clarabel",
        "HiGHS": lambda: f"{version('highspy')}: --solver highs",
        "GDAL": _gdal,
        "OpenGL": _opengl,
    }
    for name, probe in probes.items():
        try:
            yield name, True, probe()
        except (ManifoldSteinerError, ImportError) as error:
            yield name, False, str(error)
