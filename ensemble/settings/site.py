"""The site profile: what a job on this cluster looks like."""

import contextlib
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from dask.utils import parse_bytes
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from ensemble.errors import InputError, brief, within
from ensemble.resources import PROCESS_BYTES, how_many_fit
from ensemble.settings.jobqueue import configured
from ensemble.settings.schema import Count, Listed, Section, fold_keys, read_table

_UNITS = {"K": 2**-10, "": 1, "M": 1, "G": 2**10, "T": 2**20}
# Options that we set, and the hint for naming one under `directives`.
_OURS = {
    "-J --job-name -o --output -e --error": "jobs are found by their name and their log; drop it",
    "-a --array": "use submit --array",
    "-t --time": "use the key walltime",
    "-c --cpus-per-task -n --ntasks": "use the key cores",
    "--mem": "use the key memory",
    "--mem-per-cpu": "use the key memory_per_cpu",
    "-M --clusters --cluster": "export SLURM_CLUSTERS, which squeue and scancel also read",
    "-W --wait --wrap --test-only": "drop it",
}


def parse_time(text: str) -> float:
    """The seconds in one of SLURM's spellings of a time, or NaN if it is none."""
    if text.upper() in ("UNLIMITED", "INFINITE"):
        return math.inf
    found = re.fullmatch(r"(?:(\d{1,6})-)?(\d{1,8}(?::\d{1,8}){0,2})", text, re.ASCII)
    if not found:
        return math.nan
    parts = [int(part) for part in found[2].split(":")]
    units = (3600, 60, 1) if found[1] or len(parts) == 3 else (60, 1)
    return int(found[1] or 0) * 86400 + sum(a * b for a, b in zip(parts, units, strict=False))


def _walltime(value: object, info: ValidationInfo) -> str:
    if math.isnan(parse_time(text := brief(value).strip("' "))):
        raise InputError(
            f"{info.field_name} {brief(value)} is no time that SLURM knows; "
            'write "30" (minutes), "04:00:00" or "2-00:00:00"'
        )
    return text


def walltime_seconds(walltime: str) -> float:
    """SLURM rounds up to whole minutes, and takes 0 for no limit."""
    seconds = parse_time(walltime) or math.inf
    return seconds if math.isinf(seconds) else 60 * math.ceil(seconds / 60)


def _megabytes(value: object, info: ValidationInfo) -> int | None:
    text = brief(value).strip("' ").upper()
    if text in ("NONE", "FALSE"):
        return None
    found = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?([KMGT]?)(?:(?<=[KMGT])I?B)?", text, re.ASCII)
    if not found:
        raise InputError(
            f'{info.field_name} {brief(value)} is no amount; write "4GB", "500M" or "none"'
        )
    return math.ceil(float(found[1]) * _UNITS[found[2]])


def _line(value: object, info: ValidationInfo) -> str:
    text = brief(value) if type(value) is int else value
    if not isinstance(text, str) or not text.strip() or not text.isprintable():
        raise InputError(f"{info.field_name} must be one line of text, not {brief(value)}")
    return text.strip()


def _directive(line: str) -> str:
    text = line.removeprefix("#SBATCH").strip()
    if not text.startswith("-"):
        raise InputError(f'directives: {brief(text)} is no option; write as "--constraint=epyc"')
    unquoted = re.sub(r"\"[^\"]*\"|'[^']*'", "", text)
    for option in re.findall(r"(?<!\S)(--[\w-]+|-\w)", unquoted):
        for options, hint in _OURS.items():
            if option in options.split():
                raise InputError(f"directives: {option} cannot be set here; {hint}")
    return text


Walltime = Annotated[str, BeforeValidator(_walltime)]
Megabytes = Annotated[int | None, BeforeValidator(_megabytes)]
Line = Annotated[str, BeforeValidator(_line)]


class Site(Section):
    """A checked profile. Memory is in SLURM's megabytes, of 2**20 bytes; 0 is a whole node's."""

    partition: Line | None = None
    account: Line | None = None
    qos: Line | None = None
    cores: Count
    memory: Megabytes = None
    memory_per_cpu: Megabytes = None
    walltime: Walltime
    jobs: Count = 1
    interface: Line | None = None
    scheduler_interface: Line | None = None
    setup: Annotated[list[str], Listed] = Field(default_factory=list)
    directives: Annotated[list[Annotated[Line, AfterValidator(_directive)]], Listed] = Field(
        default_factory=list
    )
    driver_partition: Line | None = None
    driver_walltime: Walltime | None = None
    driver_memory: Megabytes = None

    @model_validator(mode="after")
    def _check(self) -> "Site":
        if self.memory is not None and self.memory_per_cpu is not None:
            raise InputError("memory and memory_per_cpu exclude each other; keep one")
        if max(self.cores, self.jobs) > 65_000:
            raise InputError("cores and jobs must be at most 65,000")
        if any("\0" in line for line in self.setup):
            raise InputError("setup holds a NUL character; take it out")
        return self

    @property
    def job_bytes(self) -> int | None:
        """A worker job's memory, if the profile says."""
        return (self.memory or self.cores * (self.memory_per_cpu or 0)) * 2**20 or None

    @property
    def network_bytes(self) -> int | None:
        """What a worker job has for networks, if the profile says."""
        return self.job_bytes and int(0.9 * (self.job_bytes - PROCESS_BYTES))

    def at_once(self, memory: int) -> int:
        """How many realizations of this size a job runs at a time."""
        return how_many_fit(self.cores, memory, self.network_bytes)

    def for_driver(self) -> "Site":
        """The small job of the driver or of a merge. It asks for memory the way workers do."""
        key = "memory" if self.memory_per_cpu is None else "memory_per_cpu"
        usual = getattr(self, key)
        return self.model_copy(
            update={
                "cores": 1,
                key: self.driver_memory or (usual if usual is None else min(usual or 2048, 2048)),
                "partition": self.driver_partition or self.partition,
                "walltime": self.driver_walltime or self.walltime,
                "directives": [d for d in self.directives if not d.startswith("--exclusive")],
            }
        )


def load_site(source: str | os.PathLike[str] | Mapping[str, Any]) -> Site:
    """Read a profile. What it omits comes from the user's dask-jobqueue configuration."""
    given = isinstance(source, Mapping)
    table = source if isinstance(source, Mapping) else read_table(Path(source).expanduser())
    with within("site" if given else str(source)):
        table = fold_keys(table, list(Site.model_fields))
        defaults = _defaults()
        if table.keys() & {"memory", "memory_per_cpu"}:
            defaults = {key: value for key, value in defaults.items() if "memory" not in key}
        return Site.parse({**defaults, **table})


def _configured_megabytes() -> int | None:
    """Dask's GB is decimal, and SLURM's is not."""
    with contextlib.suppress(ValueError, TypeError, AttributeError):
        return math.ceil(parse_bytes(configured("memory")) / 2**20)
    return None


def _defaults() -> dict[str, Any]:
    skips_memory = any("--mem" in text for text in configured("job-directives-skip") or ())
    found = {
        "partition": configured("queue"),
        "account": configured("account") or configured("project"),
        "cores": configured("cores"),
        "memory": None if skips_memory else configured("job-mem") or _configured_megabytes(),
        "walltime": configured("walltime"),
        "interface": configured("interface"),
        "scheduler_interface": configured("scheduler-options.interface"),
        "setup": configured("job-script-prologue") or configured("env-extra"),
        "directives": [],
    }
    for directive in configured("job-extra-directives") or configured("job-extra") or ():
        if directive.startswith("--mem-per-cpu"):
            found |= {"memory": None, "memory_per_cpu": directive[len("--mem-per-cpu=") :]}
        else:
            with contextlib.suppress(InputError):  # Such as the log's name in other dask work.
                found["directives"].append(_directive(directive))
    return {key: value for key, value in found.items() if value}
