"""From a path to its text, whatever the archive, compression, encoding and line ends."""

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
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import IO

from ensemble.readers.archives import Unpacked, check_size, enter_tar, enter_zip
from ensemble.readers.edges import Limit
from ensemble.readers.formats.foreign import refuse_foreign_bytes
from ensemble.readers.request import Request, shown
from ensemble.readers.text import encoding_of

BLOCK_BYTES = 2**20
MAX_LINE_BYTES = 2**16
MAX_TEXT_BYTES = 2**35

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_COMMENTS = re.compile(rb"(?>(?:\s*+(?:[#%]|//|/\*).*\n)*)\s*")
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)


@contextmanager
def unpacked(path: Path, request: Request, likely: Sequence[str]) -> Iterator[Unpacked]:
    """The file itself, or the one in an archive whose name fits one of the `likely` patterns.

    Packings are told by their content: names often lie.
    """
    path = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises for an unknown ~user)
    try:
        # The path may lead on into an archive or a workbook, as in data.zip/edges.csv.
        outer = next((parent for parent in path.parents if parent.is_file()), path)
        if outer.is_dir():
            raise request.error("this is a folder; name a file in it")
        check_size(outer.stat().st_size, MAX_TEXT_BYTES, request)
        with ExitStack() as stack:
            wanted = "/".join(path.relative_to(outer).parts)
            file = Unpacked(stack.enter_context(outer.open("rb")), outer.name, wanted, likely)
            # Twice, for a workbook in a zip archive and for a compressed file in a tar archive.
            for unpack in (enter_zip, enter_zip, _decompress, enter_tar, _decompress):
                unpack(file, MAX_TEXT_BYTES, request)
                stack.enter_context(file.stream)
            if file.wanted and not file.is_workbook:
                raise FileNotFoundError
            refuse_foreign_bytes(file.stream.peek(32), request)
            yield file
    except FileNotFoundError:
        raise request.error("there is no such file") from None
    except UnicodeError as error:
        raise request.error(f"the text is damaged ({error}); save it again as UTF-8") from None
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.strerror:
            raise request.error(f"cannot be read: {error.strerror}") from None
        raise request.error(f"cannot be unpacked ({error}); fetch it again") from None


def _decompress(file: Unpacked, limit: int, request: Request) -> None:
    for magic, decompressor in _DECOMPRESSORS.items():
        if re.match(magic, file.stream.peek(16)):
            file.stream = io.BufferedReader(decompressor(file.stream))
            return


class Text:
    """A file's text, which can be gone through once. `head` is its first block of whole lines.

    UTF-16 and UTF-32 become UTF-8. Other bytes pass unchanged: names are only compared with each
    other, so a legacy code page need not be known until words are handed to the user.
    """

    def __init__(self, chunks: Iterable[bytes], request: Request) -> None:
        self._request = request
        rest = _as_utf8(iter(chunks))
        first = list(islice(rest, 2))
        self._chunks = chain(first, rest)
        self._decoder = codecs.getincrementaldecoder("utf-8")()
        self._is_utf8 = True  # As far as it has been read.
        self.is_short = len(first) < 2  # Whether `head` is all of it.
        self.start = _plain(first[0].removesuffix(b"\x1a")) if first else b""
        self.head = self.start + b"\n" if self.is_short else self.start[: _after_lines(self.start)]

    @classmethod
    def of(cls, stream: IO[bytes], request: Request) -> "Text":
        return cls(iter(partial(stream.read, BLOCK_BYTES), b""), request)

    @cached_property
    def top(self) -> bytes:
        """The start of the text below any comments."""
        start = _COMMENTS.match(self.start).end()  # type: ignore[union-attr]
        return self.start[start : start + 2**16]

    @cached_property
    def most_bytes(self) -> int:
        """How long it may be if its words become Python objects."""
        return Limit(self._request).text_bytes

    def chunks(self, limit: int = MAX_TEXT_BYTES) -> Iterator[bytes]:
        size = 0
        for chunk in self._chunks:
            size += len(chunk)
            check_size(size, min(limit, MAX_TEXT_BYTES), self._request)
            try:
                self._decoder.decode(chunk)
            except UnicodeDecodeError:
                self._is_utf8 = False
            yield chunk

    def notice_code_page(self, words: Iterable[object], request: Request) -> None:
        """Show one of the `words` that were read from it, if their letters rest on a guess."""
        if self._is_utf8:
            return
        for word in words:
            if isinstance(word, str) and not word.isascii():
                request.notice(
                    f"it is not UTF-8, so it was read as Windows-1252, which gives {shown(word)}; "
                    "if that is misspelt, save it as UTF-8"
                )
                return

    def blocks(
        self, limit: int = MAX_TEXT_BYTES, longest: int = MAX_LINE_BYTES
    ) -> Iterator[tuple[int, bytes]]:
        """The number of each block's first line, and its lines, each ending in one line feed."""
        line = 1
        rest = b""
        for chunk, following in pairwise(chain(self.chunks(limit), [b""])):
            text = rest + chunk
            if not following:  # The last line may have no end, or the end-of-file mark of DOS.
                text = text.removesuffix(b"\x1a") + b"\n"
            end = _after_lines(text)
            block, rest = _plain(text[:end]), text[end:]
            self._check(block + rest.removesuffix(b"\r"), line, longest)
            if block:
                yield line, block
                line += block.count(b"\n")

    def whole(self) -> bytes:
        """All the lines at once, however long each is."""
        return b"".join(block for _, block in self.blocks(self.most_bytes, self.most_bytes))

    def lines(self) -> Iterator[tuple[int, bytes]]:
        """Each line with its number. A line may be as long as the neighbours of a hub."""
        for first, block in self.blocks(self.most_bytes, self.most_bytes):
            yield from enumerate(block.split(b"\n")[:-1], first)

    def _check(self, text: bytes, line: int, longest: int) -> None:
        start = 0
        while len(text) - start > longest:
            if (end := text.rfind(b"\n", start, start + longest + 1)) < 0:
                message = f"longer than the limit of {longest:,} bytes; give one edge per line"
                raise self._request.error(message, line + text.count(b"\n", 0, start))
            start = end + 1
        if b"\0" in text:
            line += text.count(b"\n", 0, text.index(b"\0"))
            raise self._request.error("this is binary data, not text; save it as CSV", line)


def _as_utf8(chunks: Iterator[bytes]) -> Iterator[bytes]:
    head = next(chunks, b"")
    encoding = encoding_of(head)
    chunks = chain([head], chunks)
    if codecs.lookup(encoding).name.startswith("utf-8"):
        return chunks
    return (text.encode() for text in codecs.iterdecode(chunks, encoding))


def _after_lines(text: bytes) -> int:
    # A final carriage return waits, since its line feed may open the next chunk.
    return 1 + max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1))


def _plain(text: bytes) -> bytes:
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Files that were joined have byte-order marks in the middle too.
    return text if text.isascii() else text.replace(codecs.BOM_UTF8, b"")
