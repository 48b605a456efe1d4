"""What the sweep file and the site profile share: forgiving keys, and errors of one line."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from ensemble.errors import InputError, suggestion
from ensemble.point import brief, real, whole


def listed(value: Any) -> list[Any]:
    """A list as it is, and anything else as a list of one."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple) else [value]


def _count(value: object, info: ValidationInfo) -> int:
    return whole(value, str(info.field_name))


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
    def _check_keys(cls, table: Any) -> Any:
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


def _describe(error: Any) -> str:
    keys = [part for part in error["loc"] if isinstance(part, str)]
    if error["type"] == "value_error":
        message = str(error["ctx"]["error"])
        return ": ".join([*(key for key in keys if not message.startswith(key)), message])
    key = ": ".join(keys)
    if error["type"] == "missing":
        return f"{key} is missing; add it"
    wanted = "should be a table of keys" if error["type"] == "model_type" else error["msg"]
    return f"{key} {wanted.removeprefix('Input ')}, not {brief(error['input'])}".strip()
