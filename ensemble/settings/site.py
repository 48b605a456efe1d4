"""The site profile: what a job on this cluster looks like."""

import contextlib
import json
import math
import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

from dask.utils import parse_bytes
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from ensemble.errors import InputError, brief, within
from ensemble.resources.machine import how_many_fit, memory_for_networks
from ensemble.settings.jobqueue import configured
from ensemble.settings.schema import Count, Listed, Section, fold_keys, listed, read_keys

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
_DRIVER_MEGABYTES = 2048
_SHAPE = ("-N", "--nodes", "--ntasks-per-node")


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


def margin(walltime: float) -> float:
    """How long before its walltime a job stops working."""
    return min(max(walltime / 20, 15), 120)


def working_seconds(walltime: str) -> float:
    return walltime_seconds(walltime) - margin(walltime_seconds(walltime))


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


def _address(text: str) -> str:
    """SLURM hands it to a mail program, which must not take it for an option."""
    if not re.fullmatch(r"\w[\w.+'=%-]*(@[\w-]+(\.[\w-]+)*)?", text):
        raise InputError(f'mail {brief(text)} is no address; write one, as "name@example.org"')
    return text


def _directive(line: str) -> str:
    text = line.removeprefix("#SBATCH").strip()
    if not text.startswith("-"):
        raise InputError(f'{brief(text)} is no option; write as "--constraint=epyc"')
    for options, hint in _OURS.items():
        for option in options.split():
            if sets(text, option):
                raise InputError(f"{option} cannot be set here; {hint}")
    return text


def _command(value: object) -> list[str]:
    """The words of a command. Quotes and ~ mean what they do in a shell, and nothing else does."""
    words = value
    if isinstance(value, str | os.PathLike) and str(value).isprintable():
        try:
            words = shlex.split(value) if isinstance(value, str) else [str(value)]
        except ValueError as error:
            raise InputError(f"python {brief(value)}: {str(error).lower()}; mend it") from None
    is_text = isinstance(words, list) and all(isinstance(w, str) and w.isprintable() for w in words)
    if not is_text or not isinstance(words, list) or not words or not words[0]:
        raise InputError(
            f'python must be one command, such as "singularity exec image.sif python", not '
            f"{brief(value)}"
        )
    return [os.path.expanduser(word) for word in words]  # noqa: PTH111 (a word need not be a path)


def sets(directive: str, *options: str) -> bool:
    """Whether a directive holds one of these options of sbatch."""
    unquoted = re.sub(r"\"[^\"]*\"|'[^']*'", "", directive)
    return any(option in options for option in re.findall(r"(?<!\S)(--[\w-]+|-\w)", unquoted))


Walltime = Annotated[str, BeforeValidator(_walltime)]
Megabytes = Annotated[int | None, BeforeValidator(_megabytes)]
Line = Annotated[str, BeforeValidator(_line)]
Directives = Annotated[list[Annotated[Line, AfterValidator(_directive)]], Listed]


class Site(Section):
    """A checked profile. Cores and memory are per node, and each node of a job has one worker.

    Memory is in SLURM's megabytes, of 2**20 bytes; 0 is all that a node has.
    """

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
    directives: Directives = Field(default_factory=list)
    driver_partition: Line | None = None
    driver_walltime: Walltime | None = None
    driver_memory: Megabytes = None
    nodes: Count = 1
    python: Annotated[list[str], BeforeValidator(_command)] | None = None
    driver_qos: Line | None = None
    driver_directives: Directives | None = None
    processes: Count | None = None
    mail: Annotated[Line, AfterValidator(_address)] | None = None

    @model_validator(mode="after")
    def _check(self) -> "Site":
        if self.memory is not None and self.memory_per_cpu is not None:
            raise InputError("memory and memory_per_cpu exclude each other; keep one")
        if max(self.cores, self.jobs, self.nodes) > 65_000:
            raise InputError("cores, nodes and jobs must be at most 65,000")
        if self.nodes > 1 and any(sets(line, *_SHAPE) for line in self.directives):
            raise InputError("directives: the key nodes sets a job's nodes and tasks; drop those")
        if self.processes and self.processes > self.cores:
            raise InputError(f"processes share a node's {self.cores} cores; give at most that many")
        directives = [*self.directives, *(self.driver_directives or ())]
        if self.mail and any(sets(line, "--mail-type", "--mail-user") for line in directives):
            raise InputError("directives: the key mail sets who gets mail, and when; drop those")
        if any("\0" in line for line in self.setup):
            raise InputError("setup holds a NUL character; take it out")
        return self

    @property
    def worker_bytes(self) -> int | None:
        """A worker's memory, if the profile says."""
        megabytes = self.cores * self.memory_per_cpu if self.memory_per_cpu else self.memory
        return megabytes * 2**20 if megabytes else None

    @property
    def network_bytes(self) -> int | None:
        """What a worker has for networks, if the profile says."""
        return memory_for_networks(self.worker_bytes) if self.worker_bytes else None

    @property
    def children(self) -> int | None:
        """The processes that a worker starts, if the profile says. A single one is itself."""
        return 0 if self.processes == 1 else self.processes

    def at_once(self, memory: int) -> int:
        """How many realizations of this size a job runs at a time."""
        return self.nodes * how_many_fit(self.cores, memory, self.network_bytes)

    def to_json(self) -> str:
        """A copy for jobs, in which no memory setting is left to their dask configuration."""
        table = self.model_dump(exclude_none=True)
        if self.memory_per_cpu is None:
            table.setdefault("memory", "none")
        return json.dumps(table)

    def with_driver_of(self, needed: int) -> "Site":
        """With a driver of at least so many bytes, unless the profile gives it none, or its own."""
        usual = self.for_driver().worker_bytes
        if self.driver_memory or not usual or needed <= usual:
            return self
        return self.model_copy(update={"driver_memory": 1024 * math.ceil(needed / 2**30)})

    def for_driver(self) -> "Site":
        """The small job of the driver or of a merge. It asks for memory the way workers do."""
        key = "memory" if self.memory_per_cpu is None else "memory_per_cpu"
        memory = getattr(self, key)
        if memory == 0 or (memory and memory > _DRIVER_MEGABYTES):
            memory = _DRIVER_MEGABYTES
        directives = self.driver_directives
        if directives is None:
            dropped = ["--exclusive", *_SHAPE]
            if self.driver_partition:
                dropped += ["-p", "--partition"]
            if self.driver_qos:
                dropped += ["-q", "--qos"]
            directives = [rest for line in self.directives if (rest := _without(line, dropped))]
        changes = {
            "cores": 1,
            "nodes": 1,
            "processes": None,
            key: self.driver_memory or memory,
            "partition": self.driver_partition or self.partition,
            "qos": self.driver_qos or self.qos,
            "walltime": self.driver_walltime or self.walltime,
            "directives": directives,
        }
        return self.model_copy(update=changes)


def _without(directive: str, options: list[str]) -> str:
    """One directive may hold several options, of which the others stay."""
    parts = [directive] if re.search("[\"']", directive) else re.split(r" +(?=-)", directive)
    return " ".join(part for part in parts if not sets(part, *options))


def load_site(source: str | os.PathLike[str] | Mapping[str, object]) -> Site:
    """Read a profile. What it omits comes from the user's dask-jobqueue configuration."""
    if not isinstance(source, Mapping | str | os.PathLike):
        raise InputError(f"a site profile is a file's path or a dict, not {brief(source)}")
    given = isinstance(source, Mapping)
    table = source if isinstance(source, Mapping) else read_keys(Path(source).expanduser())
    with within("site" if given else str(source)):
        table = fold_keys(table, list(Site.model_fields))
        defaults = _defaults()
        if table.keys() & {"memory", "memory_per_cpu"}:
            defaults = {key: value for key, value in defaults.items() if "memory" not in key}
        if "mail" in table:
            lines = listed(defaults.get("directives", []))
            defaults["directives"] = [line for line in lines if not line.startswith("--mail-")]
        return Site.parse({**defaults, **table})


def configured_python() -> list[str] | None:
    """The command that the user's dask configuration has for a worker's Python."""
    with within("jobqueue.slurm in your dask configuration"):
        return _command(text) if (text := _configured_python()) else None


def _configured_python() -> str:
    """For dask it is shell code, and may hold a variable."""
    return os.path.expandvars(configured("python") or "")


def _configured_megabytes() -> int | None:
    """Dask's GB is decimal, and SLURM's is not."""
    with contextlib.suppress(ValueError, TypeError, AttributeError):
        return math.ceil(parse_bytes(configured("memory")) / 2**20)
    return None


def _defaults() -> dict[str, object]:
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
        "python": _configured_python(),
    }
    directives = []
    for directive in configured("job-extra-directives") or configured("job-extra") or ():
        if directive.startswith("--mem-per-cpu"):
            found |= {"memory": None, "memory_per_cpu": directive[len("--mem-per-cpu=") :]}
        else:
            with contextlib.suppress(InputError):  # Such as the log's name in other dask work.
                directives.append(_directive(directive))
    found["directives"] = directives
    return {key: value for key, value in found.items() if value}
