"""Tables inside zip and gzip files."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path

from dustflux import InputError

_MOST_TABLES = 100
# What networks and archivers pack beside the records.
_NO_TABLE = re.compile(r"__MACOSX|(^|/)(\.|Metadaten|readme|licen[cs]e)|_Notes_|_StnDet_|\.(html?|pdf|xml)$|/$", re.I)


def unpacked(data: bytes, path: Path, limit: int) -> dict[str, bytes] | None:
    """Return an archive's tables by name, or None for any other file, a workbook included."""
    too_large = InputError(f"{path} unpacks to more than the limit of {limit // 2**20} MiB or {_MOST_TABLES} tables.")
    try:
        if data.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
            if len(content) > limit:
                raise too_large
            return {"": content}
        if not data.startswith(b"PK\x03\x04"):
            return None
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                return None
            members = [member for member in archive.infolist() if not _NO_TABLE.search(member.filename)]
            if len(members) > _MOST_TABLES or sum(member.file_size for member in members) > limit:
                raise too_large
            if not members:
                raise InputError(f"{path} holds no table.")
            return {member.filename: archive.read(member) for member in members}
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, NotImplementedError) as error:
        raise InputError(f"{path} is not an archive or Excel workbook that can be read ({error}).") from None
