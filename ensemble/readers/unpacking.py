"""From a path to blocks of whole lines, whatever the compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain, pairwise
from pathlib import Path, PurePosixPath
from typing import Any

from ensemble.readers.request import Request
from ensemble.readers.text import encoding_of

BLOCK_BYTES = 2**20
MAX_LINE_BYTES = 2**16
MAX_TEXT_BYTES = 2**35

_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)
_SPREADSHEET = "this is a workbook; save the sheet of edges as CSV"


def blocks(path: Path, request: Request) -> Generator[tuple[int, bytes], None, None]:
    """The number of each block's first line, and its lines, each ending in one line feed.

    UTF-16 and UTF-32 become UTF-8. Other bytes pass unchanged: names are only compared with each
    other, so a legacy code page need not be known.
    """
    try:
        with ExitStack() as stack:
            stream = _unpacked(path, stack, request)
            chunks = iter(partial(stream.read, BLOCK_BYTES), b"")
            yield from _whole_lines(_as_utf8(chunks), request)
    except FileNotFoundError:
        raise request.error("there is no such file") from None
    except UnicodeError as error:
        raise request.error(f"the text is damaged ({error}); save it again as UTF-8") from None
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.strerror:
            raise request.error(f"cannot be read: {error.strerror}") from None
        raise request.error(f"cannot be unpacked ({error}); fetch it again") from None


def _unpacked(path: Path, stack: ExitStack, request: Request) -> Any:
    """The bytes of the edge list. Formats are told by their content, since names often lie."""
    path = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises for an unknown ~user)
    if path.is_dir():
        raise request.error("this is a folder; name the edge list in it")
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise _too_large(request)
    stream: Any = stack.enter_context(path.open("rb"))
    head = stream.peek(16)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise request.error(_SPREADSHEET)
    if head.startswith(b"PK\x03\x04"):
        return stack.enter_context(_zip_member(stream, request))
    for magic, decompressor in _DECOMPRESSORS.items():
        if re.match(magic, head):
            stream = stack.enter_context(io.BufferedReader(decompressor(stream)))
    if stream.peek(512)[257:263] in (b"ustar\0", b"ustar "):
        archive = stack.enter_context(tarfile.TarFile(fileobj=stream))
        members = {member.name: member for member in archive if member.isfile()}
        return archive.extractfile(members[_edge_list_among(members, request)])
    return stream


def _zip_member(stream: Any, request: Request) -> Any:
    try:
        archive = zipfile.ZipFile(stream)
        files = [name for name in archive.namelist() if not name.endswith("/")]
        if {"[Content_Types].xml", "mimetype"} & set(files):
            raise request.error(_SPREADSHEET)
        return archive.open(_edge_list_among(files, request))
    except RuntimeError:  # A password, or a method that Python lacks.
        raise request.error("this zip archive cannot be read; unpack it first") from None


def _edge_list_among(paths: Iterable[str], request: Request) -> str:
    """An archive's only file, or else its one `out.*`, which is KONECT's name for the edges."""
    visible = [path for path in paths if not PurePosixPath(path).name.startswith(".")]
    konect = [path for path in visible if PurePosixPath(path).name.startswith("out.")]
    if len(konect or visible) != 1:
        raise request.error(f"the archive holds {len(visible)} files; unpack it and name one")
    return (konect or visible)[0]


def _as_utf8(chunks: Iterator[bytes]) -> Iterator[bytes]:
    head = next(chunks, b"")
    encoding = encoding_of(head)
    chunks = chain([head], chunks)
    if codecs.lookup(encoding).name.startswith("utf-8"):
        return chunks
    return (text.encode() for text in codecs.iterdecode(chunks, encoding))


def _whole_lines(chunks: Iterator[bytes], request: Request) -> Iterator[tuple[int, bytes]]:
    line, size, rest = 1, 0, b""
    for chunk, following in pairwise(chain(chunks, [b""])):
        size += len(chunk)
        if size > MAX_TEXT_BYTES:
            raise _too_large(request)
        text = rest + chunk
        if not following:  # The last line may have no end, or the end-of-file mark of DOS.
            text = text.removesuffix(b"\x1a") + b"\n"
        # A final carriage return waits, since its line feed may open the next chunk.
        end = 1 + max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1))
        block, rest = _cleaned(text[:end], line, request), text[end:]
        if block:
            yield line, block
            line += block.count(b"\n")
        if len(rest) > MAX_LINE_BYTES + 1:
            raise _too_long(line, request)


def _cleaned(block: bytes, line: int, request: Request) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in block:
        line += block.count(b"\n", 0, block.index(b"\0"))
        raise request.error("this is binary data, not text; save the edges as CSV", line)
    start = 0
    while start < len(block):
        end = block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            raise _too_long(line + block.count(b"\n", 0, start), request)
        start = end + 1
    # Files that were joined have byte-order marks in the middle too.
    return block if block.isascii() else block.replace(codecs.BOM_UTF8, b"")


def _too_long(line: int, request: Request) -> Exception:
    message = f"longer than the limit of {MAX_LINE_BYTES:,} bytes; give one edge per line"
    return request.error(message, line)


def _too_large(request: Request) -> Exception:
    return request.error(f"the text is larger than the limit of {MAX_TEXT_BYTES / 2**30:g} GiB")
