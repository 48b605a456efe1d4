"""Reading the text files that people write, however their editor saved them."""

import codecs
import json
import re
import tomllib
from pathlib import Path
from typing import Any

from ensemble.errors import InputError

MAX_BYTES = 4 * 2**20

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
# tomllib takes quadratic time over a key with many dots.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+[\w"'-]++[ \t]*+){100}""")
_TOML_CURES = [
    (r"[“”‘’]", "use straight quotes"),
    (r"[−–]", "use - as the minus sign"),
    (r"\\", "write paths with / or inside 'single quotes'"),
    (r"=\s*-?\d+,\d", "use a decimal point, and [brackets] for a list"),
    (r"=\s*([A-Za-z]|\d+(:|-\d|\s*[KMGT]))", 'put text in "quotes"'),
]


def encoding_of(head: bytes) -> str:
    """The encoding that a file's first bytes show, by a byte-order mark or by where NULs lie."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    head = head[:4096]
    blank = tuple(2 * head[i::4].count(0) > len(head[i::4]) for i in range(4))
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get(blank, "utf-8")  # type: ignore[arg-type]


def read_text(path: Path) -> str:
    """A small file's text, with plain newlines. Bytes that do not decode become U+FFFD."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({reason}); check the path") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MiB; is it the file?")
    text = data.decode(encoding_of(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_table(path: Path) -> dict[str, Any]:
    """The content of a TOML file, or of the JSON copy that `submit` makes of one."""
    # No-break spaces come with text pasted from a web page.
    text = re.sub(r"(?m)^[^\"'\n]+", lambda bare: bare[0].replace("\xa0", " "), read_text(path))
    if _ENDLESS_KEY.search(text):
        raise InputError(f"{path}: a key is nested too deeply; write it as a plain name")
    try:
        table = json.loads(text) if path.suffix == ".json" else tomllib.loads(text)
        garbled = "\ufffd" in repr(table) and path.suffix != ".json"
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply; use plain lists") from None
    except ValueError as error:
        raise InputError(f"{path}: {_syntax_error(str(error)[:200], text)}") from None
    if garbled:  # In a comment it does no harm.
        raise InputError(f"{path}: a value is in an unknown encoding; save the file as UTF-8")
    if not isinstance(table, dict):
        raise InputError(f"{path}: holds no keys; write it as key = value lines")
    return table


def _syntax_error(message: str, text: str) -> str:
    found = re.search(r"at line (\d+)", message)
    if not found:
        return f"not valid TOML: {message}"
    line = text.split("\n")[int(found[1]) - 1].strip()[:80]
    cure = next((cure for sign, cure in _TOML_CURES if re.search(sign, line)), "correct that line")
    return f"not valid TOML: {message}: {line!r}; {cure}"
