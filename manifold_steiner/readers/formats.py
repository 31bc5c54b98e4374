"""Whatever the user gave as the domain."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..firedrake import reading as firedrake
from ..geometry.box import lift
from ..geometry.curved.shapes import SHAPES
from ..geometry.polygons import Polygons
from ..maps.data_arrays import from_data_array, is_data_array
from ..maps.files import ascii_grids, gdal
from ..maps.files.layer_sources import LINES, is_layer, is_layer_file, read_layer
from ..maps.raster import Raster
from ..maps.vectors import Layer
from ..problem.limits import TooLargeError
from ..support.archives import gunzipped
from ..support.extras import has_extra
from ..support.parts import split_location
from ..support.text import read_bytes
from .anatomy import axes_stated
from .cell_arrays import from_flat, from_rows
from .graph_sources import given as graph
from .graph_sources import graphml, steinlib
from .graph_sources.given import GivenGraph, GivenPoints
from .mesh_files import brains, gltf, gmsh, medit, plain_meshes, ply, vtk
from .mesh_files.objects import from_object, whole_numbers
from .mesh_files.sizes import require_size
from .roles import Roles

Source = Polygons | GivenGraph | GivenPoints | Raster | Layer  # a layer holds streets
Reader = Callable[[Path], Source]

BUILT_IN = (*SHAPES, "plane", "space", "earth")
_RASTERS: dict[str, Reader] = {
    ".asc": ascii_grids.read_esri,
    ".dem": ascii_grids.read_usgs,
    **dict.fromkeys(gdal.SUFFIXES.split(), gdal.read_raster),
}
_READERS: dict[str, Reader] = {
    ".obj": plain_meshes.read_obj,
    ".off": plain_meshes.read_off,
    ".stl": plain_meshes.read_stl,
    ".mesh": medit.read_medit,
    ".ply": ply.read_ply,
    ".msh": gmsh.read_gmsh,
    **dict.fromkeys((".vtk", ".vtp", ".vtu", ".vts", ".vtr", ".vtm"), vtk.read_with_vtk),
    **dict.fromkeys((".glb", ".gltf"), gltf.read_gltf),
    **dict.fromkeys((".gii", ".gii.gz"), brains.read_gifti),
    **_RASTERS,
    **dict.fromkeys((".stp", ".gr"), steinlib.read_graph),
}
_MESH_IT = "holds exact shapes, not a mesh: mesh it with Gmsh or FreeCAD, and save .msh or .stl"
_EXPORT_IT = "is not read: open it in Blender or MeshLab, and export .obj, .ply or .glb"
_CONVERT_IT = "is not read: convert it to .vtu with `meshio convert` or ParaView"
_OTHER_FORMATS = {
    _MESH_IT: "STEP .step .p21, IGES .iges .igs, BREP .brep, Parasolid .x_t .x_b, ACIS .sat, "
    "SolidWorks .sldprt, Rhino .3dm, FreeCAD .fcstd, IFC .ifc, AutoCAD .dwg .dxf",
    _EXPORT_IT: "3MF .3mf, AMF .amf, FBX .fbx, COLLADA .dae, 3DS .3ds, Blender .blend, "
    "USD .usd .usda .usdc .usdz, X3D .x3d, VRML .wrl, Alembic .abc",
    _CONVERT_IT: "Abaqus .inp, Nastran .bdf .nas, Exodus .exo .e, XDMF .xdmf .xmf, MED .med, "
    "CGNS .cgns, SU2 .su2, Medit-binary .meshb, parallel-VTK .pvtu .pvtp .pvts .pvd",
    "holds a volume of voxels: extract a surface with ParaView or 3D Slicer, and save .vtp": (
        "VTK-image .vti, NIfTI .nii, NRRD .nrrd, MetaImage .mha .mhd, DICOM .dcm"
    ),
    "holds points, not a surface: make a raster of heights from it, say with PDAL": (
        "LAS .las .laz, E57 .e57, PCD .pcd"
    ),
    "is not read: convert its roads to a GeoPackage with ogr2ogr": "OpenStreetMap .osm .pbf",
    "is an archive: unpack it first": "zip .zip, tar .tar .tgz, 7z .7z, bzip2 .bz2, xz .xz",
}


def read_domain(domain: Any, roles: Roles | None = None) -> str | Source:
    """Return a built-in domain's name, or what a file or an object holds.

    `roles` may name the attribute that weighs the edges, if the domain `has_attributes`.
    """
    roles = roles or Roles()
    if isinstance(domain, str) and domain in BUILT_IN:
        return domain
    if isinstance(domain, str | os.PathLike):
        path, part = split_location(domain)
        if _holds_streets(path, part):
            return read_layer(domain, "", LINES)
        return _read_file(path, roles, part)
    if isinstance(domain, Polygons):
        return domain
    if firedrake.is_mesh(domain):
        return firedrake.read_mesh(domain)
    if vtk.is_dataset(domain):
        return vtk.from_dataset(domain)
    if is_data_array(domain):
        return from_data_array(domain)
    if is_layer(domain):
        return read_layer(domain, "the streets", LINES)
    try:
        if graph.is_networkx(domain):
            return graph.from_networkx(domain, roles)
        if isinstance(domain, np.ndarray) and domain.ndim == 2:
            if min(domain.shape) < 1:
                raise ValueError("the array of heights is empty")
            return Raster.of(domain)
        if isinstance(domain, tuple | list) and len(domain) in (2, 3):
            return _from_arrays(*domain)
        if (polygons := from_object(domain)) is not None:
            return polygons
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"cannot use the domain: {error}.") from error
    raise InputError(
        f"a domain of type {type(domain).__name__} is not understood. Give a file, one of "
        f"{', '.join(BUILT_IN)}, (points, triangles), a mesh of PyVista, trimesh, meshio or "
        "Firedrake, an array of heights, a layer of streets, or a graph."
    )


def has_attributes(domain: Any) -> bool:
    """Return whether a domain is a graph whose edges have named attributes."""
    is_file = isinstance(domain, str | os.PathLike)
    return ".graphml" in Path(domain).name.lower() if is_file else graph.is_networkx(domain)


def read_raster(path: Path, band: str | None) -> Raster | None:
    """Return the raster in a file, or None if its extension is not a raster's."""
    if path.suffix.lower() not in _RASTERS or not _begins_as_raster(path):
        return None
    found = _read_file(path, Roles(), band)
    return found if isinstance(found, Raster) else None


def _begins_as_raster(path: Path) -> bool:
    """Return False for a plain table, which may be named as a grid in text is."""
    return path.suffix.lower() != ".asc" or b"ncols" in read_bytes(path, 400).lower()


def _holds_streets(path: Path, part: str | None) -> bool:
    """Return whether a path names a layer of geometries. A GeoPackage may hold a raster instead."""
    is_raster = path.suffix.lower() in _RASTERS
    if not is_layer_file(path):
        return part is not None and not is_raster
    return not (part is None and is_raster and has_extra("geo") and gdal.can_read(path))


def _read_file(path: Path, roles: Roles, band: str | None) -> Source:
    if not path.exists():
        hint = "" if path.suffix else f" The built-in domains are {', '.join(BUILT_IN)}."
        raise InputError(f"no such file: {path}.{hint}")
    require_size(path)
    if _needs_unpacking(path):
        with gunzipped(path) as inner:
            found = _read_file(inner, roles, band)
            return found.loaded(str(path)) if isinstance(found, Raster) else found
    try:
        with np.errstate(all="ignore"):  # whatever a damaged number spoils is checked below
            if path.suffix.lower() == ".graphml":
                return graphml.read_graphml(path, roles)
            found = _reader_for(path)(path) if band is None else gdal.read_raster(path, band)
        if isinstance(found, Polygons):
            found.check()
            found = replace(found, axes=axes_stated(path))
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from error
    except MemoryError as error:
        raise TooLargeError(
            f"{path} is too large to be read in the memory that there is."
        ) from error
    except RecursionError:
        raise InputError(f"{path} is nested too deeply.") from None
    except (ValueError, IndexError, TypeError, OverflowError) as error:
        reason = (
            "it ends too early" if isinstance(error, IndexError) else str(error)[:200].rstrip(".")
        )
        raise InputError(
            f"{path} is truncated, damaged or not a {path.suffix.lower()} file: {reason}."
        ) from error
    return found


def _needs_unpacking(path: Path) -> bool:
    """Return whether a file is gzipped, and no reader takes it as it is."""
    name = path.name.lower()
    return name.endswith(".gz") and not name.endswith((".gii.gz", ".hgt.gz"))


def _reader_for(path: Path) -> Reader:
    """Return the reader for a file's extension.

    STEP, FreeSurfer's formats and MNI's are known by their first bytes.
    """
    name, start = path.name.lower(), read_bytes(path, 64)
    suffix = ".step" if b"ISO-10303-21" in start else path.suffix.lower()
    if brains.FREESURFER_TEXT.match(start):
        return brains.read_freesurfer_text
    if suffix == ".obj" and brains.MNI_TEXT.match(start):
        return brains.read_mni
    for extension, reader in _READERS.items():
        if name.endswith(extension) and suffix != ".step":
            return reader
    if start.startswith(brains.FREESURFER_MARKS):
        return brains.read_freesurfer
    if suffix != ".step" and has_extra("geo") and gdal.can_read(path):
        return gdal.read_raster
    for remedy, formats in _OTHER_FORMATS.items():
        for title, *extensions in map(str.split, formats.split(",")):
            if suffix in extensions:
                raise InputError(f"{path} is in the {title} format, which {remedy}.")
    raise InputError(f"{path} has no extension of a known format: {' '.join(_READERS)} .graphml.")


def _from_arrays(first: Any, second: Any, weights: Any = None) -> Polygons | GivenGraph:
    """Return (points, faces), (points, edges), (points, edges, weights) or (edges, weights)."""
    is_flat = len(second) and np.ndim(second[0]) == 0
    is_pairs = is_flat and np.shape(first)[1:] == (2,)
    if is_pairs and (len(first) == len(second) or np.asarray(second).dtype.kind == "f"):
        labels, edges = np.unique(whole_numbers(first), return_inverse=True)
        if labels[0] < 0:
            raise ValueError(f"an edge uses the node {labels[0]}, and none is below 0")
        return graph.from_edges(
            labels.tolist(), edges.reshape(-1, 2), np.array(second, float), None
        )
    points = np.array(first, float)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise ValueError(f"points must have shape (n, 2) or (n, 3), not {points.shape}")
    if is_flat:
        return from_flat(lift(points), whole_numbers(second))
    if isinstance(second, np.ndarray) and second.ndim == 2:
        sizes, corners = np.full(len(second), second.shape[1]), whole_numbers(second)
    else:
        sizes = np.array([len(face) for face in second])
        corners = whole_numbers([k for f in second for k in f])
    if len(sizes) and (sizes == 2).all():
        given = None if weights is None else np.array(weights, float)
        return graph.from_edges(
            list(range(len(points))), corners.reshape(-1, 2), given, lift(points)
        )
    if weights is not None:
        raise ValueError("a third array is for the weights of a graph's edges; a mesh takes cost=")
    if isinstance(second, np.ndarray) and second.ndim == 2:
        return from_rows(lift(points), corners)
    return Polygons.of(lift(points), sizes, corners)
