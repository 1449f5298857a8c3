"""Formats that are recognised but not read, each with a way to convert it."""

from __future__ import annotations

from pathlib import Path

from vip_core.errors import VipError
from vip_core.io.text import head_of

_AS_CSV = "save it as CSV"
_AS_GEOJSON = "convert it with `ogr2ogr -t_srs EPSG:4326 route.geojson FILE`"
_AS_CLOUD = "sample it into a PLY or LAS cloud with CloudCompare"
_UNPACK = "unpack it first"
# What a file begins with. No text does.
_BY_MARK = {
    b"\xd0\xcf\x11\xe0": ("an Excel workbook", _AS_CSV),
    b"\x00\x00\x27\x0a": ("a shapefile", _AS_GEOJSON),
    b"ASTM-E57": ("an E57 scan", "convert it with `pdal translate FILE map.laz`"),
    b"# Octomap": ("an OctoMap", "save its occupied cells as a PCD, from octomap_server's cloud"),
    b"II*\x00": ("a GeoTIFF", "convert it with `gdal_translate -of XYZ FILE map.xyz`"),
    b"MM\x00*": ("a GeoTIFF", "convert it with `gdal_translate -of XYZ FILE map.xyz`"),
    b"glTF": ("a glTF mesh", _AS_CLOUD),
    b"H Product:Blackbox": ("a Betaflight or INAV log", "convert it with `blackbox_decode`"),
    b"FMT, 128": ("an ArduPilot log as text", "give the .BIN that it was made from"),
    b"MATLAB ": ("a MATLAB file", "save it as CSV with `writetable`"),
    b"\x89HDF": ("an HDF5 file", _AS_CSV),
    b"\x93NUMPY": ("a NumPy array", "save it as CSV with `numpy.savetxt`"),
    b"PAR1": ("a Parquet table", _AS_CSV),
    b"\x1f\x8b": ("a gzip archive", _UNPACK),
    b"\xfd7zXZ": ("an xz archive", _UNPACK),
    b"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
}
_BY_SUFFIX = {
    ".xlsx": ("an Excel workbook", _AS_CSV),
    ".ods": ("an OpenDocument spreadsheet", _AS_CSV),
    ".npz": ("a NumPy archive", "save it as CSV with `numpy.savetxt`"),
    ".gpkg": ("a GeoPackage", _AS_GEOJSON),
    ".dxf": ("a DXF drawing", _AS_GEOJSON),
    ".fit": ("a Garmin FIT track", "convert it to GPX with GPSBabel"),
    ".tcx": ("a Garmin TCX track", "convert it to GPX with GPSBabel"),
    ".c3d": ("a C3D capture", "export the rigid body as CSV"),
    ".tak": ("a Motive take", "export its tracking data as CSV"),
    ".obj": ("an OBJ mesh", _AS_CLOUD),
    ".stl": ("an STL mesh", _AS_CLOUD),
    ".dae": ("a COLLADA mesh", _AS_CLOUD),
    ".pgm": ("a 2-D occupancy grid", "save the scan that it was made from as a PCD"),
}


def refuse_unread(path: Path) -> None:
    head = head_of(path, 32)
    found = next((kind for mark, kind in _BY_MARK.items() if head.startswith(mark)), None)
    if found := found or _BY_SUFFIX.get(path.suffix.lower()):
        raise VipError("{}: is {}, which VIP does not read; {}".format(path, *found))
