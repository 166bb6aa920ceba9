"""From bytes to text, in the encoding that the bytes themselves or their sender declare."""

import base64
import codecs
import io
import logging
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from importlib.resources.abc import Traversable
from typing import IO

from gateway.messages.document import Upload
from gateway.messages.faults import General
from gateway.model.problem import Refusal, SetupError, Violation, printable

log = logging.getLogger(__name__)

PIECE = 1 << 16
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CODE_PAGES = ("Windows-1252", "Windows-1257")
_OUR_LETTERS = "æøåéõäöüšž"
_NOT_TEXT = (
    *((magic, "a workbook, which only a register file may be") for magic in _WORKBOOKS),
    (b"\x1f\x8b", "packed with gzip; unpack it, or send Content-Encoding: gzip"),
)
_XML_DECLARATION = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
# Python's other codecs, such as zlib or unicode_escape, are no character sets.
_CHARACTER_SETS = re.compile(r"utf-(8|16|32)(-sig|-le|-be)?|ascii|iso8859-\d+|cp125\d")


def _code_page(file: IO[bytes]) -> str | None:
    """Guess the code page of a file that has no UTF-8 beyond ASCII: the one that gives the most
    Norwegian and Estonian letters. Each reads the other's as punctuation or Icelandic."""
    file.seek(0)
    decoder, counts = codecs.getincrementaldecoder("utf-8")("ignore"), Counter[int]()
    for data in iter(partial(file.read, PIECE), b""):
        if not data.isascii():
            if not decoder.decode(data).isascii():
                return None
            counts.update(data.translate(None, bytes(range(128))))

    def letters(page: str) -> int:
        decoded = ((bytes([byte]).decode(page, "replace"), n) for byte, n in counts.items())
        return sum(n for letter, n in decoded if letter.lower() in _OUR_LETTERS)

    return max(_CODE_PAGES, key=letters) if counts else None


class Source(Upload):
    """A message or a file, which can be read from its start any number of times."""

    def __init__(self, data: bytes | IO[bytes], charset: str | None = None) -> None:
        self.file = io.BytesIO(data) if isinstance(data, bytes) else data
        self.file.seek(0)
        self._head, self.charset = self.file.read(256), charset
        self.is_workbook = self._head.startswith(_WORKBOOKS)
        self.guess: str | None = None
        # In a partner's file: the header of each of our attributes that it names otherwise.
        self.columns: Mapping[str, str] = {}

    @classmethod
    def of_file(cls, file: IO[bytes], charset: str | None = None) -> "Source":
        """Also guesses the code page of a file that is not UTF-8."""
        source = cls(file, charset)
        if not (source.is_workbook or charset) and source._encoding == "utf-8":
            source.guess = source.charset = _code_page(file)
        return source

    @classmethod
    def of_attribute(cls, value: object) -> "Source":
        if isinstance(value, Source):
            return value
        return cls.of_file(io.BytesIO(base64.b64decode(str(value))))

    @property
    def warnings(self) -> list[Violation]:
        fault = General.SYNTAX.fault(f"is not UTF-8, and was read as {self.guess}")
        return [fault.at("")] if self.guess else []

    @property
    def _encoding(self) -> str:
        head = self._head
        for bom, encoding in _BOMS:
            if head.startswith(bom):
                return encoding
        for magic, what in _NOT_TEXT:
            if head.startswith(magic):
                raise General.SYNTAX.fault(f"is {what}").refusal()
        if len(head) > 1 and head[:2].count(0) == 1:
            return "utf-16-le" if head[0] else "utf-16-be"
        declared = _XML_DECLARATION.match(head)
        name = self.charset or (declared[1].decode() if declared else "utf-8")
        try:
            encoding = codecs.lookup(name).name
        except (LookupError, ValueError):
            encoding = ""
        if not _CHARACTER_SETS.fullmatch(encoding):
            raise General.SYNTAX.fault(f"is in '{printable(name)}', an unknown encoding").refusal()
        # Some XML writers declare UTF-16 and then save single bytes.
        return "utf-8" if encoding.startswith(("utf-16", "utf-32")) else encoding

    def chunks(self) -> Iterator[str]:
        decoder = codecs.getincrementaldecoder(self._encoding)()
        self.file.seek(0)
        line = 1
        while True:
            data = self.file.read(PIECE)
            try:
                text = decoder.decode(data, final=not data)
            except UnicodeDecodeError as error:
                line += error.object.count(b"\n", 0, error.start)
                name = self._encoding.removesuffix("-sig").upper()
                complaint = f"is not {name} text at line {line}; save it as UTF-8"
                raise General.SYNTAX.fault(complaint).refusal() from None
            if not data:
                return
            line += text.count("\n") if "\n" in text else 0  # Finding none is far quicker.
            yield text

    def first_character(self) -> str:
        return next((text[0] for chunk in self.chunks() if (text := chunk.lstrip())), "")


def charset_of(encoding: str) -> str:
    """The name for a Content-Type of an encoding that we write. Raises a ValueError."""
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        name = ""
    if not _CHARACTER_SETS.fullmatch(name):
        raise ValueError(f"'{encoding}' is no known encoding; use one like UTF-8 or windows-1257")
    name = name.replace("cp", "windows-").replace("iso", "iso-").replace("ascii", "us-ascii")
    return name.removesuffix("-sig").replace("-le", "le").replace("-be", "be")


def encoded(text: str, encoding: str) -> bytes:
    try:
        return text.encode(encoding)
    except UnicodeEncodeError as error:
        raise ValueError(f"{encoding} has no U+{ord(text[error.start]):04X}") from None


def text_of_file(file: Traversable) -> str:
    """Read one of the operator's files: settings, mappings, exchanges, certificates."""
    try:
        source = Source.of_file(io.BytesIO(file.read_bytes()))
        text = "".join(source.chunks())
    except Refusal as refusal:
        raise SetupError(f"{file}: {refusal}") from None
    for warning in source.warnings:
        log.warning("%s: %s", file, warning.message)
    return text
