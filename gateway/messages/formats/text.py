"""From bytes to text, in the encoding that the bytes themselves or their sender declare."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO

from gateway.messages.faults import General
from gateway.model.problem import printable

_CHUNK = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = (
    (b"PK\x03\x04", "a workbook or a ZIP archive; save it as CSV"),
    (b"\xd0\xcf\x11\xe0", "a workbook; save it as CSV"),
    (b"\x1f\x8b", "packed with gzip; unpack it, or send Content-Encoding: gzip"),
)
_XML_DECLARATION = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
# Python's other codecs, such as zlib or unicode_escape, are no character sets.
_CHARACTER_SETS = re.compile(r"utf-(8|16|32)(-sig|-le|-be)?|ascii|iso8859-\d+|cp125\d")


def _encoding(head: bytes, charset: str | None) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for mark, what in _NOT_TEXT:
        if head.startswith(mark):
            raise General.SYNTAX.fault(f"is {what}").refusal()
    if len(head) > 1 and head[:2].count(0) == 1:
        return "utf-16-le" if head[0] else "utf-16-be"
    declared = _XML_DECLARATION.match(head)
    name = charset or (declared[1].decode() if declared else "utf-8")
    try:
        encoding = codecs.lookup(name).name
    except (LookupError, ValueError):
        encoding = ""
    if not _CHARACTER_SETS.fullmatch(encoding):
        raise General.SYNTAX.fault(f"is in '{printable(name)}', an unknown encoding").refusal()
    # Some XML writers declare UTF-16 and then save single bytes.
    return "utf-8" if encoding.startswith(("utf-16", "utf-32")) else encoding


class Source:
    """A message or a file, which can be read from its start any number of times."""

    def __init__(self, data: bytes | IO[bytes], charset: str | None = None) -> None:
        self._file = io.BytesIO(data) if isinstance(data, bytes) else data
        self._file.seek(0)
        self._encoding = _encoding(self._file.read(256), charset)

    def chunks(self) -> Iterator[str]:
        decoder = codecs.getincrementaldecoder(self._encoding)()
        self._file.seek(0)
        line = 1
        while True:
            data = self._file.read(_CHUNK)
            try:
                text = decoder.decode(data, final=not data)
            except UnicodeDecodeError as error:
                line += error.object.count(b"\n", 0, error.start)
                name = self._encoding.removesuffix("-sig").upper()
                complaint = f"is not {name} text at line {line}; save it as UTF-8"
                raise General.SYNTAX.fault(complaint).refusal() from None
            if not data:
                return
            line += text.count("\n")
            yield text

    def first_character(self) -> str:
        return next((text[0] for chunk in self.chunks() if (text := chunk.lstrip())), "")
