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
from typing import IO, NamedTuple

from gateway.messages.document import Upload
from gateway.messages.faults import General
from gateway.model.problem import Refusal, SetupError, Violation, printable

log = logging.getLogger(__name__)

# How many bytes are read or written at a time.
PIECE = 1 << 16
# Enough of a file's start to tell its kind and its encoding.
_HEAD_SIZE = 256
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# How a zip archive starts, such as XLSX, and how the older XLS does.
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BINARY_MAGIC = (
    *((magic, "a workbook, which only a register file may be") for magic in _WORKBOOK_MAGIC),
    (b"\x1f\x8b", "packed with gzip; unpack it, or send Content-Encoding: gzip"),
)
_CODE_PAGES = ("Windows-1252", "Windows-1257")
_NORWEGIAN_AND_ESTONIAN_LETTERS = "æøåéõäöüšž"
_ASCII_BYTES = bytes(range(128))
_XML_DECLARATION = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"'](?P<encoding>[\w.-]+)")
# Python's other codecs, such as zlib or unicode_escape, are no character sets.
_CHARACTER_SETS = re.compile(r"utf-(8|16|32)(-sig|-le|-be)?|ascii|iso8859-\d+|cp125\d")


def _guess_code_page(file: IO[bytes]) -> str | None:
    """Return the code page that gives the most Norwegian and Estonian letters.

    Each page reads the other's letters as punctuation or Icelandic. Return None for a file that
    is all ASCII, or has any UTF-8 beyond ASCII.
    """
    file.seek(0)
    utf8_decoder = codecs.getincrementaldecoder("utf-8")(errors="ignore")
    non_ascii_counts = Counter[int]()
    for data in iter(partial(file.read, PIECE), b""):
        if data.isascii():
            continue
        if not utf8_decoder.decode(data).isascii():
            return None
        non_ascii_counts.update(data.translate(None, delete=_ASCII_BYTES))
    if not non_ascii_counts:
        return None

    def count_letters(code_page: str) -> int:
        total = 0
        for byte, count in non_ascii_counts.items():
            character = bytes([byte]).decode(code_page, errors="replace")
            if character.lower() in _NORWEGIAN_AND_ESTONIAN_LETTERS:
                total += count
        return total

    return max(_CODE_PAGES, key=count_letters)


class UnendedRow(NamedTuple):
    """A last row with no line end. The file may have been cut in it, or simply saved so."""

    number: int
    # Whether its last cell looks like the start of those above it.
    looks_cut: bool


class Source(Upload):
    """A message or a file, which can be read from its start any number of times."""

    def __init__(self, data: bytes | IO[bytes], charset: str | None = None) -> None:
        self.file = io.BytesIO(data) if isinstance(data, bytes) else data
        self.file.seek(0)
        self._head = self.file.read(_HEAD_SIZE)
        self.is_workbook = self._head.startswith(_WORKBOOK_MAGIC)
        self.charset = charset
        # The code page, if it had to be guessed.
        self.guess: str | None = None
        # In a partner's file: by each of our attributes that it names otherwise, that name.
        self.columns: Mapping[str, str] = {}
        # Set once a CSV file has been read to its end, if its last row has no line end.
        self.unended_row: UnendedRow | None = None

    @classmethod
    def of_file(cls, file: IO[bytes], charset: str | None = None) -> "Source":
        """Open a saved file. If it declares no other encoding and is not UTF-8, guess one."""
        source = cls(file, charset)
        if not source.is_workbook and not charset and source._encoding == "utf-8":
            source.guess = _guess_code_page(file)
            source.charset = source.guess
        return source

    @classmethod
    def of_attribute(cls, value: object) -> "Source":
        """Open the file that an attribute holds, as an upload or as Base64."""
        if isinstance(value, Source):
            return value
        return cls.of_file(io.BytesIO(base64.b64decode(str(value))))

    @property
    def warnings(self) -> list[Violation]:
        if not self.guess:
            return []
        return [General.SYNTAX.fault(f"is not UTF-8, and was read as {self.guess}").at("")]

    @property
    def _encoding(self) -> str:
        """The codec that reads it. The first bytes count for more than any declaration."""
        head = self._head
        for bom, encoding in _BOMS:
            if head.startswith(bom):
                return encoding
        for magic, description in _BINARY_MAGIC:
            if head.startswith(magic):
                raise General.SYNTAX.fault(f"is {description}").refusal()
        # In UTF-16 with no byte-order mark, an ASCII character has one zero byte.
        if len(head) > 1 and head[:2].count(0) == 1:
            return "utf-16-be" if head.startswith(b"\0") else "utf-16-le"
        name = self._declared_charset()
        try:
            encoding = codecs.lookup(name).name
        except (LookupError, ValueError):
            encoding = ""
        if not _CHARACTER_SETS.fullmatch(encoding):
            raise General.SYNTAX.fault(f"is in '{printable(name)}', an unknown encoding").refusal()
        # Some XML writers declare UTF-16 and then save single bytes.
        return "utf-8" if encoding.startswith(("utf-16", "utf-32")) else encoding

    def _declared_charset(self) -> str:
        if self.charset:
            return self.charset
        if declaration := _XML_DECLARATION.match(self._head):
            return declaration["encoding"].decode()
        return "utf-8"

    def chunks(self) -> Iterator[str]:
        """Yield the text from its start. Refuse bytes that are not in its encoding."""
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
            if "\n" in text:  # Finding none is far quicker than counting.
                line += text.count("\n")
            yield text

    def first_character(self) -> str:
        """Return the first character that is not white space, or "" if there is none."""
        for chunk in self.chunks():
            if text := chunk.lstrip():
                return text[0]
        return ""


def charset_of(encoding: str) -> str:
    """Return an encoding's name for a Content-Type. Raise a ValueError for an unknown one."""
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        name = ""
    if not _CHARACTER_SETS.fullmatch(name):
        raise ValueError(f"'{encoding}' is no known encoding; use one like UTF-8 or windows-1257")
    name = name.replace("cp", "windows-").replace("iso", "iso-").replace("ascii", "us-ascii")
    return name.removesuffix("-sig").replace("-le", "le").replace("-be", "be")


def encoded(text: str, encoding: str) -> bytes:
    """Encode text, or raise a ValueError that names the first character that cannot be."""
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
