"""A result as JSON and VTK XML files. Nothing in them is executed.

Each VTK file carries the summary's stamp, so that files of two runs are never taken for one.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pyvista as pv

from ..errors import InputError
from ..problem.derivatives import Derivatives
from ..proof.verify.schema import file_name, in_current_format, role_of
from ..support.datasets import Dataset
from .content import PLAIN, Content
from .folder import SUMMARY, Folder
from .gis import write_maps
from .lines import as_lines, as_numbered_lines, network_from
from .whereabouts import end_of, way_to


def _datasets(result: Content) -> dict[str, Dataset]:
    """Return the result's VTK files, by their names."""
    lines = as_lines([result.network])
    if result._derivatives is not None:
        lines.field_data.update(result._derivatives.as_arrays())
    by_role = {"network": lines, "field": result.field, "surface": result.surface, **result._annex}
    if result.alternatives:
        by_role["alternatives"] = as_numbered_lines(result.alternatives)
    files = {file_name(role): dataset for role, dataset in by_role.items() if dataset is not None}
    return files | {file_name("certificate", k): grid for k, grid in enumerate(result.certificates)}


def write(result: Content, folder: Folder) -> None:
    """Write a result in place of the folder's earlier one."""
    summary, files = _without_folders(result.summary()), _datasets(result)
    stamp = int.from_bytes(hashlib.sha256(json.dumps(summary).encode()).digest()[:6])
    for name, dataset in files.items():
        stamped = dataset.copy(deep=False)
        stamped.field_data["stamp"] = [stamp]
        (folder.drafts / name).write_text(_as_xml(stamped), encoding="utf-8", newline="")
    result.network.write_csv(folder.drafts / "network.csv")
    if result.network.points.any():
        result.network.write_obj(folder.drafts / "network.obj")
    write_maps(result, folder.drafts)
    ways = [way_to(file, folder.path) for file in result._inputs]
    roles = {name: role_of(name) for name in files}
    folder.commit(summary | {"ways": ways, "files": roles, "stamp": stamp}, result._inputs)


def _without_folders(summary: dict[str, Any]) -> dict[str, Any]:
    """Return a summary without the absolute paths that one of an older format has."""
    details = dict(summary["details"])
    if "inputs" in details:
        details["inputs"] = [each | {"path": Path(each["path"]).name} for each in details["inputs"]]
    if model := details.get("options", {}).get("export_model"):
        details["options"] = details["options"] | {"export_model": Path(model).name}
    return summary | {"details": details}


def _as_xml(dataset: Dataset) -> str:
    """Return the text of a dataset's file. Writing to a full disk itself, VTK would crash."""
    from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter, vtkXMLUnstructuredGridWriter

    is_polydata = isinstance(dataset, pv.PolyData)
    writer = vtkXMLPolyDataWriter() if is_polydata else vtkXMLUnstructuredGridWriter()
    writer.WriteToOutputStringOn()
    writer.SetInputData(dataset)
    writer.SetDataModeToBinary()
    writer.SetCompressionLevel(1)
    if not writer.Write():
        raise OSError("VTK could not encode a file")
    return writer.GetOutputString()


def _read(path: Path, stamp: int) -> Dataset:
    if not path.is_file():
        raise ValueError(f"{path.name} is missing")
    with pv.vtk_verbosity("off"), pv.VtkErrorCatcher(send_to_logging=False) as caught:
        try:
            dataset = pv.get_reader(path).read()
        except RuntimeError:
            dataset = pv.PolyData()
    if caught.events or not dataset.n_cells:
        raise ValueError(f"{path.name} is damaged")
    if "stamp" in dataset.field_data and dataset.field_data.pop("stamp")[0] != stamp:
        raise ValueError(f"{path.name} is from another run than summary.json")
    return dataset


def read(folder: Path) -> Content:
    """Return the result that is saved in a folder."""
    try:
        summary = in_current_format(json.loads((folder / SUMMARY).read_bytes()))
        files = [
            (role, _read(folder / name, summary["stamp"]))
            for name, role in summary["files"].items()
        ]
        by_role = {role: dataset for role, dataset in files if role != "certificate"}
        lines, count = by_role.pop("network"), len(summary.get("alternatives", ()))
        others = by_role.pop("alternatives") if count else None
        return Content(
            network=network_from(lines, summary),
            alternatives=[network_from(others, summary, k + 1) for k in range(count)],
            terminals=np.array(summary["terminals"]),
            masses=np.array(summary["masses"]),
            field=by_role.pop("field", None),
            surface=by_role.pop("surface", None),
            certificates=tuple(grid for role, grid in files if role == "certificate"),
            _geometry=summary["geometry"],
            _annex=by_role,
            _inputs=tuple(end_of(way, folder) for way in summary["ways"]),
            _derivatives=Derivatives.from_arrays(dict(lines.field_data)),
            **{name: summary[name] for name in PLAIN},
        )
    except OSError as error:
        raise InputError(
            f"{folder} holds no result: cannot read summary.json ({error.strerror})."
        ) from error
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{folder} holds no whole result: {reason}.") from error
