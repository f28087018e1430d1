"""Reading a TOML or JSON file into plain data."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from repairlab.errors import InputError
from repairlab.scenarios.reader.formats import MAX_TABLE_BYTES
from repairlab.scenarios.reader.options import standing
from repairlab.scenarios.reader.text import MEGABYTE, decode, read_bytes

MAX_DOCUMENT_BYTES = 2 * MEGABYTE
MAX_DEPTH = 32
_DOCUMENT_SUFFIXES, _TABLE_SUFFIXES = (".toml", ".json"), (".csv", ".tsv", ".xlsx")
_DOCUMENT_LINE = re.compile(rb"(?m)\A\s*\{|^[ \t]*(?:\[\[|(?!sep=)\w+[ \t]*=)")
_TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH} levels"
_ENDLESS_KEY = re.compile(r"(?:\.[^.=,\n]{1,200}+){100}")  # tomllib takes quadratic time over one
_HINTS = {
    r"^[]}]|,\s*[]}]": "look for a comma after the last item",
    r"^/[/*]": "remove the comment",
    r"[“”‘’]": 'use straight quotes (")',
    r"=\s*[-\d.]+,\d": "write numbers with a decimal point and no thousands separator",
    r'=\s*"[^"]*\\': "write paths with /",
    r"=\s*(?!true|false)[^\W\d]": "put text in quotes",
}


def read_document(path: Path) -> dict[str, Any]:
    return _parse(read_bytes(path, MAX_DOCUMENT_BYTES), path)[0]


def read_if_document(path: Path) -> tuple[dict[str, Any], list[str]] | bytes:
    """A document's fields, with notes on how they were read; or the bytes of a file that is not one."""
    suffix = path.suffix.lower()
    data = read_bytes(path, MAX_DOCUMENT_BYTES if suffix in _DOCUMENT_SUFFIXES else MAX_TABLE_BYTES)
    start = data[:4096].replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    looks_so = suffix not in _TABLE_SUFFIXES and not start.startswith(b"PK") and _DOCUMENT_LINE.search(start)
    return _parse(data, path) if suffix in _DOCUMENT_SUFFIXES or looks_so else data


def _parse(data: bytes, path: Path) -> tuple[dict[str, Any], list[str]]:
    if len(data) > MAX_DOCUMENT_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_DOCUMENT_BYTES // MEGABYTE} MB")
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: is a workbook or an archive, where TOML or JSON is needed")
    text, notes = decode(data, str(path), None if _is_utf8(data) else standing().encoding)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        if not is_json and _ENDLESS_KEY.search(text):
            raise ValueError(_TOO_DEEP)
        fields = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
        _check_depth(fields)
    except RecursionError:
        raise InputError(f"{path}: {_TOO_DEEP}") from None
    except (json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path}: is not valid {'JSON' if is_json else 'TOML'}: {_explained(error, text)}") from None
    except ValueError as error:
        raise InputError(f"{path}: {str(error).split('; use sys')[0]}") from None
    if not isinstance(fields, dict):
        raise InputError(f"{path}: must hold a table of fields, in braces")
    return fields, [f"{path.name}: {note}" for note in notes]


def _is_utf8(data: bytes) -> bool:
    """An encoding given for the tables that a document names must not garble the document."""
    return data.decode(errors="ignore").encode() == data


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f"{key!r:.60} is given twice in one object; keep one")
        fields[key] = value
    return fields


def _check_depth(value: object) -> None:
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        containers = [item.values() if isinstance(item, dict) else item for item in level if type(item) in (dict, list)]
        level = [child for container in containers for child in container]  # type: ignore[attr-defined]
    if containers:
        raise ValueError(_TOO_DEEP)


def _explained(error: ValueError, text: str) -> str:
    """The parser's message, the line that it speaks of, and the usual cause."""
    message = f"{error!s:.200}"
    number = re.search(r"line (\d+),? column", message)
    lines = text.split("\n")
    if number is None or int(number[1]) > len(lines):
        return message
    line = lines[int(number[1]) - 1].strip()[:80]
    hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, line)), None)
    return f"{message}: {line!r}" + (f"; {hint}" if hint else "")
