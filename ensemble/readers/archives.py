"""Finding the network among the files of a zip or tar archive."""

import re
import tarfile
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any

from ensemble.readers.formats.foreign import refuse_foreign_zip
from ensemble.readers.request import Request, shown

_NO_DATA = re.compile(
    r"(.*/)?(\.[^/]*|(read_?me|licen[cs]e|citation)[^/]*|[^/]*\.(html?|md|pdf|bib|png|jpe?g))", re.I
)
_ABOUT_DATA = re.compile(r"(.*/)?(meta\.[^/]*|gprops\.csv)")  # Of KONECT and netzschleuder.
# How archives name their network. The first pattern that any file fits decides.
NETWORK_NAMES = [
    r"(.*/)?out\.[^/]*",  # KONECT
    r"(.*/)?([^/]+)/\2\.mtx",  # SuiteSparse, beside name_coord.mtx and the like
    r".*\.(edges|edgelist|mtx|gml|graphml|gexf|net|paj|sif|adjlist)(\.gz)?",
    r".*(edge|link)[^/]*",
]


@dataclass
class Unpacked:
    """A file on its way out of its packings."""

    stream: Any
    name: str
    wanted: str  # The part of the path that names a file or a sheet within it.
    likely: Sequence[str]  # Without that, the patterns of the name to look for.
    is_workbook: bool = False
    members: dict[str, Callable[[], IO[bytes]]] = field(default_factory=dict)  # Opens each.

    def __post_init__(self) -> None:
        self.was_named = bool(self.wanted)

    @property
    def other_data(self) -> list[str]:
        """The archive's files, but for the one that is read and those that only describe it."""
        data = [name for name in self.members if not _NO_DATA.fullmatch(name)]
        return [name for name in data if name != self.name and not _ABOUT_DATA.fullmatch(name)]


def enter_zip(file: Unpacked, limit: int, request: Request) -> None:
    if file.is_workbook or not file.stream.peek(4).startswith(b"PK\x03\x04"):
        return
    try:
        archive = zipfile.ZipFile(file.stream)
        files = [member for member in archive.infolist() if not member.filename.endswith("/")]
        check_size(max((member.file_size for member in files), default=0), limit, request)
        refuse_foreign_zip(archive.namelist(), request)
        file.is_workbook = "[Content_Types].xml" in archive.namelist()
        if not file.is_workbook:
            file.members = {member.filename: partial(archive.open, member) for member in files}
            _enter(file, request)
    except (RuntimeError, UnicodeError):  # A password, or a method that Python lacks.
        raise request.error("this zip archive cannot be read; unpack it first") from None


def enter_tar(file: Unpacked, limit: int, request: Request) -> None:
    if file.stream.peek(512)[257:263] not in (b"ustar\0", b"ustar "):
        return
    archive = tarfile.TarFile(fileobj=file.stream)
    file.members = {}
    for member in archive:
        check_size(member.offset_data + member.size, limit, request)
        if member.isfile():
            file.members[member.name] = partial(archive.extractfile, member)  # type: ignore[assignment]
    _enter(file, request)


def check_size(size: int, limit: int, request: Request) -> None:
    if size > limit:
        raise request.error(f"its text is larger than the limit of {limit / 2**30:.3g} GiB")


def _enter(file: Unpacked, request: Request) -> None:
    names = _candidates(list(file.members), file.wanted, file.likely)
    if len(names) != 1:
        found = f"holds no one file {shown(file.wanted)}" if file.wanted else "holds several files"
        listed = ", ".join(map(shown, (names or list(file.members))[:8]))
        hint = f"add the one to read to the path, as in {file.name}/NAME. It has {listed}"
        raise request.error(f"the archive {found}; {hint}" if listed else "the archive is empty")
    file.name = names[0]
    file.stream = file.members[file.name]()
    file.wanted = ""


def _candidates(names: list[str], wanted: str, likely: Sequence[str]) -> list[str]:
    if wanted:
        return [name for name in names if wanted in (name, PurePosixPath(name).name)]
    data = [name for name in names if not _NO_DATA.fullmatch(name)]
    for pattern in likely:
        if fitting := [name for name in data if re.fullmatch(pattern, name, re.I)]:
            return fitting
    return data or names
