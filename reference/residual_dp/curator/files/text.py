"""The one place where bytes become text. No line's decoding depends on another line."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader

from residual_dp.core.errors import InputError

StrPath = str | os.PathLike[str]

BLOCK_BYTES = 4 << 20
MAX_LINE_BYTES = 1 << 20
MAX_TEXT_BYTES = 256 << 20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a ZIP archive: save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook: save the sheet as CSV",
    b"\x1f\x8b": "compressed: unpack it first",
    b"SQLite format": "a SQLite database: export the table as CSV",
}


@contextmanager
def opened(path: StrPath) -> Iterator[BufferedReader]:
    try:
        file = open(path, "rb")  # noqa: SIM115
    except (OSError, ValueError) as error:
        name = "that address" if "://" in str(path) or ":/" in str(path)[2:] else repr(str(path))
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', 'not a path')}") from None
    with file:
        yield file


class TextFile:
    """A file as blocks of whole lines in UTF-8, each line ended by a line feed.

    The encoding is the one that the byte-order mark gives, or else the declared one. With neither, a line
    that is not UTF-8 is read as Windows-1252, and counted in `guessed_lines`.
    """

    def __init__(self, file: BufferedReader, encoding: str | None = None) -> None:
        self._file, self.guessed_lines, self.bytes_read = file, 0, 0
        start = file.peek(16)[:16]
        for signature, what in _NOT_TEXT.items():
            if start.startswith(signature):
                raise InputError(f"{os.path.basename(file.name)!r} is {what}")
        mark = next((mark for mark in _MARKS if start.startswith(mark)), b"")
        file.read(len(mark))
        self._encoding = _MARKS.get(mark, encoding)
        if self._encoding in (None, "utf-16") and b"\0" in start[:2]:
            self._encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
        if self._encoding in ("utf-16", "utf-32"):
            self._encoding += "-le"
        self._wide = (self._encoding or "").startswith(("utf-16", "utf-32"))

    def blocks(self) -> Iterator[bytes]:
        rest = b""
        for chunk in self._chunks():
            # Inside a block or across two, CRLF is one line end.
            if rest.endswith(b"\r") or b"\r" in chunk:
                chunk = (rest + chunk).replace(b"\r\n", b"\n")
                chunk, rest = chunk[:-1].replace(b"\r", b"\n") + chunk[-1:], b""
            block, end, rest = (rest + chunk).rpartition(b"\n")
            if len(rest) > 4 * MAX_LINE_BYTES:  # Still too long to be a record, and no longer growing.
                rest = b"x" * 4 * MAX_LINE_BYTES + rest[-1:]
            if end:
                yield self._recode(block + end)
        if rest:
            yield self._recode(rest.rstrip(b"\r\x1a") + b"\n")

    def _chunks(self) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(str(self._encoding))("replace") if self._wide else None
        while chunk := self._file.read(BLOCK_BYTES):
            self.bytes_read += len(chunk)
            yield decoder.decode(chunk).encode() if decoder else chunk

    def _recode(self, block: bytes) -> bytes:
        if self._wide or (self._encoding in (None, "utf-8") and _is_utf8(block)):
            return block
        return b"\n".join(map(self._recode_line, block.split(b"\n")))

    def _recode_line(self, line: bytes) -> bytes:
        if self._encoding is None:
            if _is_utf8(line):
                return line
            self.guessed_lines += 1
        text = line.decode(self._encoding or "cp1252", "replace")
        # An escape sequence of the encoding must not end the line.
        return text.replace("\n", " ").replace("\r", " ").encode(errors="replace")


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def read_text(path: StrPath, encoding: str | None = None) -> str:
    """The whole of a schema or a workload."""
    with opened(path) as file:
        text, blocks = TextFile(file, encoding), []
        for block in text.blocks():
            blocks.append(block)
            if text.bytes_read > MAX_TEXT_BYTES:
                raise InputError(f"{str(path)!r} is larger than {MAX_TEXT_BYTES >> 20} MB, the limit")
    return b"".join(blocks).decode()
