"""What the sweep file and the site profile share: TOML, forgiving keys and one-line errors."""

import contextlib
import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from ensemble.errors import InputError, brief, suggestion
from ensemble.readers.text import read_text
from ensemble.settings.values import integer, real

_MOST_COPY_BYTES = 2**30  # More than a sweep can have whose manifest fits in a store.
# tomllib takes quadratic time over a key with many dots.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+[\w"'-]++[ \t]*+){100}""")
_TOML_HINTS = [
    (r"[“”‘’]", "use straight quotes"),
    (r"[−–]", "use - as the minus sign"),
    (r"\\", "write paths with / or inside 'single quotes'"),
    (r"=\s*-?\d+,\d", "use a decimal point, and [brackets] for a list"),
    (r"=\s*([A-Za-z]|\d+(:|-\d|\s*[KMGT]))", 'put text in "quotes"'),
]


def read_keys(path: Path) -> dict[str, Any]:
    """The content of a TOML file, or of the JSON copy that `submit` makes of one."""
    with contextlib.suppress(OSError, ValueError, RecursionError):
        # A copy holds starting graphs and points, so it may be larger than what a person writes.
        is_copy = path.suffix == ".json" and path.stat().st_size < _MOST_COPY_BYTES
        if is_copy and isinstance(copy := json.loads(path.read_bytes()), dict):
            return copy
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
    hint = next((hint for sign, hint in _TOML_HINTS if re.search(sign, line)), "correct that line")
    return f"not valid TOML: {message}: {line!r}; {hint}"


def listed(value: object) -> list[Any]:
    """A list as it is, and anything else as a list of one."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple) else [value]


def _count(value: object, info: ValidationInfo) -> int:
    return integer(value, str(info.field_name))


def _real(value: object, info: ValidationInfo) -> float:
    return real(value, str(info.field_name).rstrip("_"))


Count = Annotated[int, BeforeValidator(_count)]
Real = Annotated[float, BeforeValidator(_real)]
Listed = BeforeValidator(listed)


def fold_keys(table: Mapping[Any, Any], known: list[str]) -> dict[str, Any]:
    """The table with each known key spelt as we spell it, whatever its letter case."""
    spelling = {name.lower(): name for name in known}
    folded: dict[str, Any] = {}
    for key, value in table.items():
        name = spelling.get(str(key).strip().lower().replace("-", "_"), str(key))
        if name in folded:
            raise InputError(f"{name} is given twice; keep one")
        folded[name] = value
    return folded


class Section(BaseModel):
    """A table of a user's file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: object) -> object:
        if not isinstance(table, Mapping):
            return table
        known = [field.alias or name for name, field in cls.model_fields.items()]
        table = fold_keys(table, known)
        for key in table:
            if key not in known and cls.model_config["extra"] == "forbid":
                raise InputError(f"unknown key {brief(key)}; {suggestion(key, known)}")
        return table

    @classmethod
    def parse(cls, table: object) -> Self:
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise InputError(_describe(error.errors()[0])) from None


def _describe(error: Mapping[str, Any]) -> str:
    keys = [part for part in error["loc"] if isinstance(part, str)]
    if error["type"] == "value_error":
        message = str(error["ctx"]["error"])
        return ": ".join([*(key for key in keys if not message.startswith(key)), message])
    key = ": ".join(keys)
    if error["type"] == "missing":
        return f"{key} is missing; add it"
    wanted = "should be a table of keys" if error["type"] == "model_type" else error["msg"]
    return f"{key} {wanted.removeprefix('Input ')}, not {brief(error['input'])}".strip()
