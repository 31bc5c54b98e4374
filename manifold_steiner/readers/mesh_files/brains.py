"""Surfaces of the brain: GIFTI and FreeSurfer's through nibabel, and two formats in plain text."""

import re
import warnings
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.polygons import Polygons
from ...support.archives import chunks_of
from ...support.extras import from_extra
from ...support.text import read_text
from .objects import whole_numbers

FREESURFER_MARKS = (b"\xff\xff\xfe", b"\xff\xff\xff", b"\xff\xff\xfd")
FREESURFER_TEXT = re.compile(rb"#!ascii")
MNI_TEXT = re.compile(rb"\s*P\s+[\d.]+\s+[\d.]")


def read_gifti(path: Path) -> Polygons:
    """Return the surface.

    Other arrays with a value for each vertex go by their `Name`, or else by their intent.
    """
    nibabel = from_extra("nibabel", "formats", f"reading {path}")
    try:
        with warnings.catch_warnings(action="ignore"):
            if path.suffix.lower() == ".gz":
                image = nibabel.GiftiImage.from_bytes(b"".join(chunks_of(path)))
            else:  # by name, since its data may be in another file
                holder = nibabel.FileHolder(str(path))
                image = nibabel.GiftiImage.from_file_map({"image": holder})
        points, triangles = map(image.get_arrays_from_intent, ("pointset", "triangle"))
    except Exception as error:  # nibabel lets through whatever the file happens to provoke
        raise ValueError(str(error) or "its XML is malformed") from error
    if len(points) != 1 or len(triangles) != 1:
        raise InputError("it holds no single surface: give the .surf.gii file, not a map on it.")
    intents, count = nibabel.nifti1.intent_codes.label, len(points[0].data)
    fields = [array for array in image.darrays if np.shape(array.data) == (count,)]
    named = {array.meta.get("Name") or intents[array.intent]: array.data for array in fields}
    return _surface(points[0].data, triangles[0].data, named)


def read_freesurfer(path: Path) -> Polygons:
    freesurfer = from_extra("nibabel.freesurfer", "formats", f"reading {path}")
    try:
        points, triangles = freesurfer.read_geometry(path)
        return _surface(points, triangles, {})
    except (MemoryError, OverflowError) as error:
        raise ValueError("its counts are impossible") from error


def read_freesurfer_text(path: Path) -> Polygons:
    """Return the surface of a file from `mris_convert`. Each of its rows ends in a flag."""
    words = read_text(path).partition("\n")[2].split()
    vertices, faces = int(words[0]), int(words[1])
    if len(words) != 2 + 4 * (vertices + faces):
        raise ValueError(
            f"it does not have the {vertices} vertices and {faces} faces that it counts"
        )
    rows = np.array(words[2:], float).reshape(-1, 4)[:, :3]
    return _surface(rows[:vertices], whole_numbers(rows[vertices:]), {})


def read_mni(path: Path) -> Polygons:
    """Return the polygons of an MNI object, which has its normals and colours before them."""
    words = read_text(path).split()
    vertices = int(words[6])
    points = np.array(words[7 : 7 + 3 * vertices], float).reshape(vertices, 3)
    faces, colouring, *rest = words[7 + 6 * vertices :]
    colours = 4 * [1, int(faces), vertices][int(colouring)]
    ends, corners = np.split(whole_numbers(rest[colours:]), [int(faces)])
    sizes = np.diff(ends, prepend=0)
    if len(corners) != ends[-1] or (sizes < 0).any():
        raise ValueError(f"it does not have the {faces} faces that it counts")
    return Polygons.of(points, sizes, corners)


def _surface(points: np.ndarray, triangles: np.ndarray, arrays: dict[str, np.ndarray]) -> Polygons:
    if np.shape(points)[1:] != (3,) or np.shape(triangles)[1:] != (3,):
        raise ValueError("its points or triangles do not have three columns")
    return Polygons.of_triangles(points, triangles, point_data=arrays)
