"""Reads files within limits, and writes them so that a failure loses nothing."""

from __future__ import annotations

import gzip
import io
import itertools
import math
import os
import secrets
import shutil
import time
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from meio.errors import InputError, suggest
from meio.io.code_pages import WESTERN, question_of_code_page, western_text

PathLike: TypeAlias = "str | os.PathLike[str]"

MOST_BYTES = 500_000_000
"""The largest file, or unpacked workbook or .gz, that meio reads."""
MOST_VALUES = 100_000_000
"""In one text file. A value may take one byte there, and takes at least eight in memory."""

_PAUSES = (0.05, 0.15, 0.3)
"""Seconds between attempts to replace a file. A virus scanner holds one for a moment; Excel, until it is closed."""

_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", WESTERN]
"""Of a file with zero bytes. One that is in none of the wide ones is then refused as binary."""
_ENCODING_REMEDY = "save it as UTF-8, or name its encoding in the setting encoding"


def read_bytes(path: Path) -> bytes:
    """Return a file's contents, or explain why not."""
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > MOST_BYTES else file.read(path.stat().st_size or MOST_BYTES + 1)
            if len(data) > MOST_BYTES or file.read(1):
                raise InputError(f"{path}: is larger than the limit of {MOST_BYTES // 10**6} MB; split the network")
            return data
    except FileNotFoundError:
        raise InputError(f"{path}: no such file or folder; check the path") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path and its permissions") from None


def read_text(path: Path, encoding: str | None = None, questions: list[str] | None = None) -> str:
    """Decode a file. One that is not UTF-8 is in this `encoding`, or else in UTF-16 or Windows-1252.

    A caller that can take an answer gives `questions`, and gets one there if Windows-1252 is in doubt.
    """
    data = read_bytes(path)
    if data.startswith(b"\x1f\x8b"):
        data = _unpacked(path, data)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: is a workbook or an archive, not text; save it as .xlsx, and name it so")
    text = _decoded(path, data, encoding, questions)
    if "\0" in text:
        raise InputError(f"{path}: holds binary data, not text; save it as UTF-8 text")
    return text.rstrip("\x1a")


def check_count(path: Path, count: int, most: int, what: str) -> None:
    """Refuse a file that would fill the memory."""
    if count > most:
        raise InputError(f"{path}: has more than the limit of {most:,} {what}; check the export, or split the network")


def _decoded(path: Path, data: bytes, encoding: str | None, questions: list[str] | None) -> str:
    # Valid UTF-8 is not put to the library, which takes some short files, as with "Café,A™", for a code page.
    if b"\0" not in data:
        with suppress(UnicodeDecodeError):
            return data.decode("utf-8-sig")
        if not encoding:
            text = western_text(data)
            if questions is not None and (question := question_of_code_page(path, data, text)):
                questions.append(question)
            return text
    from charset_normalizer import from_bytes

    # Codes and figures look like noise to it, so it judges by the headings, and no text is too odd to count.
    choices = [encoding] if encoding else _ENCODINGS
    found = from_bytes(data, steps=1, chunk_size=64, threshold=math.inf, cp_isolation=choices).best()
    if found is None:
        raise InputError(f"{path}: is not text in {encoding or 'a known encoding'}; {_ENCODING_REMEDY}")
    return str(found)


def _unpacked(path: Path, data: bytes) -> bytes:
    """In pieces, so that a small file which unpacks to a huge one is refused before it fills the memory."""
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while unpacked.write(file.read(2**22)):
                if unpacked.tell() > MOST_BYTES:
                    raise InputError(
                        f"{path}: unpacks to more than the limit of {MOST_BYTES // 10**6} MB; split the network"
                    )
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: is a damaged or incomplete .gz file; export it again") from None
    return unpacked.getvalue()


def without_gz(path: Path) -> Path:
    """The name that a packed file has once it is unpacked."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def output_suffix(path: PathLike, allowed: Collection[str]) -> str:
    """Check, before any long work, that a file of this kind can be written there. Return its suffix."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in allowed:
        raise InputError(f"{path}: cannot write a {suffix or 'suffixless'} file here; {suggest(suffix, allowed)}")
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder; name a file")
    if not os.path.isdir(path.parent):
        raise InputError(f"{path}: the folder {path.parent} does not exist; create it, or correct the path")
    return suffix


def make_folder(path: Path) -> None:
    """Create a folder, unless it is there."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be used as a folder ({error.strerror}); choose another") from None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file to write, which replaces `path` only if the block succeeds."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".meio-{secrets.token_hex(6)}{target.suffix}")
    try:
        try:
            scratch.touch()
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            _put_in_place(scratch, target, path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); close it in other programs, or choose another place"
        ) from None


def _put_in_place(scratch: Path, target: Path, path: PathLike) -> None:
    """Windows replaces no file that a program has open. The work then goes beside it, rather than being lost."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            scratch.replace(target)
            return
        time.sleep(pause)
    names = (target.with_stem(f"{target.stem} ({number})") for number in itertools.count(2))
    spare = scratch.rename(next(name for name in names if not os.path.lexists(name)))
    raise InputError(
        f"{path}: cannot be written, because it is open in another program or read-only; "
        f"the new one is saved beside it as {spare.name!r}"
    )


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode())
