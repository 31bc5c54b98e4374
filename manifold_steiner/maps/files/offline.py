"""Keeping GDAL off the network. Some of its formats name a server, or another file that may."""

import re
from pathlib import Path
from xml.etree import ElementTree

from ...errors import InputError
from ...support.text import read_bytes

# Behind the checks below: GDAL's remote file systems take no name, and no request gets out.
SETTINGS = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_HTTP_PROXY": "offline://none",
    "GDAL_HTTPS_PROXY": "offline://none",
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
}
# The raster drivers for services, and those that open any dataset that their file names.
REMOTE_DRIVERS = re.compile(
    "DAAS|DERIVED|DIMAP|ECRGTOC|EEDA|EEDAI|ERS|GDALG|GTI|HTTP|KMLSUPEROVERLAY|MAP|MRF|NGW|"
    "OGCAPI|PLMOSAIC|PRF|PostGISRaster|RPFTOC|STACIT|STACTA|TIL|WCS|WMS|WMTS"
)
_REMOTE_LAYER = re.compile(rb"<OGR\w*DataSource|WFS_Capabilities|gdal_streamed_alg", re.IGNORECASE)
_SOURCE = re.compile(r"source(filename|dataset)", re.IGNORECASE)
_VARIABLE = re.compile(r'\w+:"(.+)":[^:"]*')  # of a container, as in NETCDF:"file":variable
_HEAD = 1 << 16


def local_name(path: Path) -> str:
    """Return a name for a file of this machine that GDAL cannot take for a URL."""
    if not path.exists():
        raise InputError(f"no such file: {path}")
    return str(path.absolute())


def require_local_layer(path: Path) -> None:
    """Raise `InputError` if a file of layers only says where to fetch them."""
    if path.is_file() and _REMOTE_LAYER.search(read_bytes(path, _HEAD)):
        raise InputError(
            f"{path} only points to other data, and nothing is fetched: save its layer as a "
            "GeoPackage, say with ogr2ogr."
        )


def rasters_behind(path: Path) -> list[Path]:
    """Return the other rasters that GDAL opens for one: its mask, overviews and sources.

    Raises `InputError` if a virtual raster has a source that is no file of this machine.
    """
    beside = [Path(f"{path}.{suffix}") for suffix in ("msk", "MSK", "ovr", "OVR")]
    found = [file for file in beside if file.exists()]
    if not path.is_file() or b"<VRTDataset" not in read_bytes(path, _HEAD):
        return found
    try:
        root = ElementTree.parse(path).getroot()
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is no sound virtual raster: {error}.") from error
    for parent in root.iter():
        entries = [(child.tag.rpartition("}")[2], child.text or "") for child in parent]
        for key, name in [*entries, *parent.attrib.items()]:
            if _SOURCE.fullmatch(key):
                files = _files_called(name.strip(), path)
                found += [] if parent.get("subClass") == "VRTRawRasterBand" else files
    return found


def _files_called(name: str, virtual: Path) -> list[Path]:
    """Return the files that a source's name may mean, beside the virtual raster or from here."""
    if container := _VARIABLE.fullmatch(name):
        name = container[1]
    files = [file for file in {virtual.parent / name, Path(name)} if file.exists()]
    if not files or "://" in name:
        raise InputError(
            f"{virtual} takes its pixels from {name[:200]}, which is no file on this machine, and "
            "nothing is fetched. Copy them here first, say with gdal_translate."
        )
    return files
