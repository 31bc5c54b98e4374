"""A result as a folder of JSON and VTK XML files. Nothing in them is executed.

The files are written aside, and then moved in, with no summary there meanwhile. So a save that is
killed leaves the earlier result or none. Each VTK file carries the summary's stamp.
"""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyvista as pv

from ..errors import InputError
from ..problem.derivatives import Derivatives
from ..support import datasets
from ..support.atomic import commit_all, drafts_in
from .content import FORMATS, PLAIN, Content
from .gis import write_maps
from .network import Network

_ANNEX = (
    "blocks.vtp",
    "pixels.vtp",
    "connections.vtp",
    "subsets.vtu",
    "chart.vtp",
    "route.vtp",
    "paths.vtp",
    "branches.vtu",
    "zones.vtp",
    "existing.vtp",
)
_OURS = re.compile(
    r"network\.(vtp|csv|obj|geojson|gpkg)|field\.vtu|certificate(-\d+)?\.vtu|surface\.vtp|"
    + "|".join(map(re.escape, ["picture.png", *_ANNEX]))
)


def _datasets(result: Content) -> dict[str, Any]:
    network = result.network
    arrays = {"mass": network.mass, "length": network.length, "unit_cost": network.unit_cost}
    if network.face is not None:
        arrays["face"] = network.face
    files = {"network.vtp": datasets.polydata(network.points, network.segments, **arrays)}
    if network.seams is not None:
        files["network.vtp"].field_data["seams"] = network.seams
    if result._derivatives is not None:
        files["network.vtp"].field_data.update(result._derivatives.as_arrays())
    files |= {"field.vtu": result.field, "surface.vtp": result.surface, **result._annex}
    files |= {
        f"certificate{f'-{k}' if k else ''}.vtu": grid for k, grid in enumerate(result.certificates)
    }
    return {name: dataset for name, dataset in files.items() if dataset is not None}


def write(result: Content, folder: Path) -> None:
    summary, files = result.summary(), _datasets(result)
    stamp = int.from_bytes(hashlib.sha256(json.dumps(summary).encode()).digest()[:6])
    summary |= {"files": list(files), "stamp": stamp}
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}.") from error
    with drafts_in(folder) as drafts:
        for name, dataset in files.items():
            stamped = dataset.copy(deep=False)
            stamped.field_data["stamp"] = [stamp]
            _write(stamped, drafts / name)
        result.network.write_csv(drafts / "network.csv")
        if result.network.points.any():
            result.network.write_obj(drafts / "network.obj")
        write_maps(result, drafts)
        (drafts / "summary.json").write_text(json.dumps(summary, indent=1, allow_nan=False) + "\n")
        earlier = [
            old for old in folder.iterdir() if _OURS.fullmatch(old.name) and not old.is_dir()
        ]
        commit_all(drafts, earlier, "summary.json")


def _write(dataset: Any, path: Path) -> None:
    """VTK reports a full disk only by its return value, which PyVista does not pass on."""
    from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter, vtkXMLUnstructuredGridWriter

    writer = vtkXMLPolyDataWriter() if path.suffix == ".vtp" else vtkXMLUnstructuredGridWriter()
    writer.SetFileName(str(path))
    writer.SetInputData(dataset)
    writer.SetDataModeToBinary()
    writer.SetCompressionLevel(1)
    if not writer.Write() or writer.GetErrorCode():
        raise OSError(f"{path.name} could not be written; the disk may be full")


def _read(path: Path, stamp: int) -> Any:
    if not _OURS.fullmatch(path.name) or not path.is_file():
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


def _label(saved: Any) -> Any:
    return tuple(_label(part) for part in saved) if isinstance(saved, list) else saved


def _network(lines: Any, summary: dict[str, Any]) -> Network:
    arrays = {name: np.array(lines.cell_data[name]) for name in ("mass", "length", "unit_cost")}
    return Network(
        points=np.array(lines.points),
        segments=datasets.cells_of(lines),
        alpha=summary["alpha"],
        tariff=summary.get("tariff"),
        face=np.array(lines.cell_data["face"]) if "face" in lines.cell_data else None,
        nodes=[_label(node) for node in summary["nodes"]] if "nodes" in summary else None,
        seams=np.array(lines.field_data["seams"]) if "seams" in lines.field_data else None,
        _saved_cost=summary["network_cost"],
        _names=summary["names"],
        _system=summary["details"].get("crs"),
        **arrays,
    )


def read(folder: Path, proofs: bool = True) -> Content:
    """Return the result that is saved in a folder.

    Without `proofs`, its certificates are not read.
    """
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        if summary["format"] not in FORMATS:
            raise ValueError(
                f"its format is {summary['format']}; upgrade manifold-steiner to read it"
            )
        files = {
            name: _read(folder / Path(name).name, summary["stamp"])
            for name in summary["files"]
            if proofs or not name.startswith(("certificate", "branches", "subsets"))
        }
        return Content(
            network=_network(files["network.vtp"], summary),
            terminals=np.array(summary["terminals"]),
            masses=np.array(summary["masses"]),
            field=files.get("field.vtu"),
            surface=files.get("surface.vtp"),
            certificates=tuple(
                grid for name, grid in files.items() if name.startswith("certificate")
            ),
            _annex={name: files[name] for name in _ANNEX if name in files},
            _derivatives=Derivatives.from_arrays(dict(files["network.vtp"].field_data)),
            **{name: summary[name] for name in PLAIN},
        )
    except OSError as error:
        raise InputError(
            f"{folder} holds no result: cannot read summary.json ({error.strerror})."
        ) from error
    except (KeyError, TypeError, ValueError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{folder} holds no whole result: {reason}.") from error
