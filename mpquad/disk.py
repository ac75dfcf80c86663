"""Reading and writing users' files."""

import codecs
import io
import os
import re
import shutil
from pathlib import Path
from typing import TypeAlias
from uuid import uuid4

from mpquad.errors import FileError, InputError, LimitError, quoted
from mpquad.limits import MAX_FILE_BYTES

PathLike: TypeAlias = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise InputError(f"expected the name of a file, not {quoted(path)}")
    return Path(path)


def read_text(path: PathLike) -> str:
    """The text in whichever of the usual encodings it was saved, and unpacked from gzip or bzip2."""
    try:
        with as_path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
    data = _unpacked(path, data)
    if len(data) > MAX_FILE_BYTES:
        raise LimitError(f"{path} is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged")
    return text


def _unpacked(path: PathLike, data: bytes) -> bytes:
    """The modules are loaded for a packed file alone, since Python can be built without them."""
    if data.startswith(b"\x1f\x8b"):
        import gzip
        import zlib

        file: io.BufferedIOBase = gzip.GzipFile(fileobj=io.BytesIO(data))
        faults: tuple[type[Exception], ...] = (OSError, EOFError, zlib.error)
    elif re.match(b"BZh[1-9]1AY", data):
        import bz2

        file, faults = bz2.BZ2File(io.BytesIO(data)), (OSError, EOFError)
    else:
        return data
    try:
        with file:
            return file.read(MAX_FILE_BYTES + 1)
    except faults:
        raise InputError(f"{path} is not a text file, or is damaged") from None


def write_bytes(path: PathLike, data: bytes) -> None:
    """The file is replaced at once or not at all."""
    target = as_path(path)
    try:
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            target.write_bytes(data)
            return
        target = target.resolve()
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(0, "Permission denied")
        temporary = target.with_name(f".{uuid4().hex}.tmp")
        try:
            with temporary.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror or error}") from None
