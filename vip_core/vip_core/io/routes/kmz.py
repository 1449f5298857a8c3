"""The one document of a KMZ that holds the route."""

from __future__ import annotations

import zipfile
import zlib
from pathlib import Path

from vip_core.errors import RouteError
from vip_core.io.routes.documents import MAX_DOCUMENT_CHARACTERS
from vip_core.io.text import MAX_TEXT_BYTES, text_of

_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError)


def unpacked(path: Path) -> str:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise RouteError(f"larger than the limit of {MAX_TEXT_BYTES / 1e6:g} MB for a KMZ")
    try:
        with zipfile.ZipFile(path) as archive:
            member = _document(archive.infolist())
            with archive.open(member) as file:
                data = file.read(MAX_DOCUMENT_CHARACTERS + 1)  # its declared size may be false
    except RouteError:
        raise
    except _DAMAGE as error:
        raise RouteError(f"a damaged or encrypted archive: {error}") from None
    if len(data) > MAX_DOCUMENT_CHARACTERS:
        most_mb = MAX_DOCUMENT_CHARACTERS / 1e6
        raise RouteError(f"it unpacks to more than the limit of {most_mb:g} MB")
    return text_of(data)


def _document(members: list[zipfile.ZipInfo]) -> zipfile.ZipInfo:
    """What a DJI aircraft would fly comes before the template that it was made from."""
    members = [each for each in members if not each.filename.startswith("__MACOSX")]
    for ending in (".wpml", "doc.kml", ".kml"):
        found = [each for each in members if each.filename.lower().endswith(ending)]
        if len(found) > 1:
            raise RouteError(f"holds {len(found)} documents; unpack it, and give the one to fly")
        # Other methods unpack a whole block at once, however little is asked for.
        if found and found[0].compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            return found[0]
    raise RouteError(
        "is a zip archive with no KML or WPML that can be read; "
        "unpack it, or save a workbook as CSV"
    )
