"""Brings an Excel archive to the layout that Excel itself writes, which the scans and calamine expect.

The standard lets the parts have any names, in any case, and finds them by links. Some programs use backslashes too.
"""

from __future__ import annotations

import io
import posixpath
from urllib.parse import unquote
from xml.etree.ElementTree import Element, SubElement, tostring
from zipfile import ZipFile

from defusedxml.ElementTree import fromstring

_LINKS = "http://schemas.openxmlformats.org/package/2006/relationships"
_BOOK = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
_SHARED_PARTS = ("styles", "sharedStrings")
_SHEET_FOLDERS = {"worksheet": "worksheets", "chartsheet": "chartsheets", "dialogsheet": "dialogsheets"}
_SHEET_FOLDERS |= dict.fromkeys(("xlMacrosheet", "xlIntlMacrosheet"), "macrosheets")


def repacked(archive: ZipFile) -> bytes | None:
    """The archive's cells and styles under their usual names; None if they have those already."""
    members = {_spelt(name): name for name in archive.namelist()}

    def links_of(part: str) -> list[tuple[Element, str, str | None]]:
        """Each link from a part, with its kind and the member that it leads to."""
        folder, name = posixpath.split(_spelt(part))
        listing = members.get(posixpath.join(folder, "_rels", f"{name}.rels"))
        return [
            (link, posixpath.basename(link.get("Type", "")), members.get(_spelt(link.get("Target", ""), folder)))
            for link in (fromstring(archive.read(listing)) if listing else ())
        ]

    books = [member for _, kind, member in links_of("") if kind == "officeDocument"]
    if not (book := next(filter(None, [*books, members.get("xl/workbook.xml")]), None)):
        return None
    suffix = "bin" if book.casefold().endswith(".bin") else "xml"
    usual, listing = {book: f"workbook.{suffix}"}, Element("Relationships", xmlns=_LINKS)
    is_usual = book == f"xl/workbook.{suffix}" and f"xl/_rels/workbook.{suffix}.rels" in archive.namelist()
    for number, (link, kind, member) in enumerate(links_of(book)):
        if kind in _SHARED_PARTS:
            name = f"{kind}.{suffix}"
            is_usual &= member in (None, f"xl/{name}")
        elif kind in _SHEET_FOLDERS:
            name = f"{_SHEET_FOLDERS[kind]}/sheet{number}.{suffix}"
            target = link.get("Target", "").removeprefix("/xl/")
            is_usual &= member == f"xl/{target}" and target.startswith(f"{_SHEET_FOLDERS[kind]}/")
        else:
            continue
        SubElement(
            listing, "Relationship", link.attrib | {"Target": usual.setdefault(member, name) if member else name}
        )
    if is_usual:
        return None
    for kind in _SHARED_PARTS:  # Some programs leave out the links to these.
        if (member := members.get(_spelt(f"xl/{kind}.{suffix}"))) and f"{kind}.{suffix}" not in usual.values():
            usual.setdefault(member, f"{kind}.{suffix}")
    root = Element("Relationships", xmlns=_LINKS)
    SubElement(root, "Relationship", Id="book", Type=_BOOK, Target=f"xl/{usual[book]}")
    with ZipFile(packed := io.BytesIO(), "w") as copy:
        copy.writestr("_rels/.rels", tostring(root))
        copy.writestr(f"xl/_rels/{usual[book]}.rels", tostring(listing))
        for member, name in usual.items():
            copy.writestr(f"xl/{name}", archive.read(member))
    return packed.getvalue()


def _spelt(name: str, folder: str = "") -> str:
    """One spelling for every way to write a part's name."""
    return posixpath.normpath(posixpath.join("/", folder, unquote(name).replace("\\", "/"))).lstrip("/").casefold()
