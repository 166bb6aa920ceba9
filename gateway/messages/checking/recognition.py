"""Which message a file holds: by its XML root, or else by the attribute names that it uses."""

from collections.abc import Sequence

from gateway.messages import formats
from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.tables import Table
from gateway.messages.faults import General, either, nearest
from gateway.messages.files.rows import normalise, read_rows
from gateway.messages.formats import Format, xml
from gateway.messages.formats.text import Source
from gateway.messages.message import Message
from gateway.model.problem import Refusal, printable


class AmbiguousMessage(ValueError):
    """The file could hold more than one message."""

    def __init__(self, candidates: Sequence[Message]) -> None:
        names = [each.name for each in candidates]
        super().__init__(f"This could be {either(names) if len(names) < 5 else 'many messages'}")


def recognise(catalogue: Catalogue, source: Source, form: Format) -> Message:
    if not (source.is_workbook or source.first_character()):
        raise General.SYNTAX.fault("is empty").refusal()
    if form in (Format.XML, Format.SOAP):
        root = xml.root_of(source).name if form is Format.XML else formats.decode(source, form).root
        if message := catalogue.find(root or ""):
            return message
        content = formats.decode(source, form).content
        for message in catalogue.messages.values():
            if isinstance(content, dict) and list(content) == [message.table.name]:
                return message
        if isinstance(content, dict) and {"ProcessEnergyContext", "mRID"} & content.keys():
            raise General.UNKNOWN.fault(f"is a {root}, which the gateway does not read").refusal()
    feeds = (each.file for each in catalogue.registers.values() if each.holds_feed(source, form))
    return next(feeds, None) or _by_names(catalogue, source, form)


def _by_names(catalogue: Catalogue, source: Source, form: Format) -> Message:
    names, is_list = _names(catalogue, source, form)
    scores = {
        message.name: max(_score(table, names) for table in _tables_of(catalogue, message))
        for message in catalogue.messages.values()
        if is_list == bool(message.table.bare_list) and _may_be(message.table, names)
    }
    matches, *_ = best = max(scores.values())
    if names and not matches:
        raise General.UNKNOWN.fault("has none of the attributes of any message").refusal()
    candidates = [catalogue.messages[name] for name in scores if scores[name] == best or not names]
    tables = _tables_of(catalogue, candidates[0])
    known = max(len(_matched(table, names)) for table in tables)
    # A name like `type` is in many a stranger's document. A file may have any further columns.
    if 3 * known <= len(names[:100]) > 3 and not (is_list and known > 1):
        root = f"is a {printable(xml.root_of(source).name)}, and " if form is Format.XML else ""
        complaint = f"{root}is none of the gateway's messages: few of its names are known"
        raise General.UNKNOWN.fault(complaint).refusal()
    files = [each for each in candidates if each.name in catalogue.registers]
    if names and files and all(each.table.entry is files[0].table.entry for each in candidates):
        return files[0]  # Prefer the register file to a reply with the same rows.
    if names and not is_list:
        candidates = fewest_violations(candidates, source, form)
    if not all(candidates[0].is_version_of(each) for each in candidates):
        raise AmbiguousMessage(candidates)
    return candidates[0]


def fewest_violations(messages: list[Message], source: Source, form: Format) -> list[Message]:
    if len(messages) < 2:
        return messages
    document = formats.decode(source, form)
    counts = [len(each.check(document).violations) for each in messages]
    return [each for each, count in zip(messages, counts, strict=True) if count == min(counts)]


def _tables_of(catalogue: Catalogue, message: Message) -> list[Table]:
    register = catalogue.registers.get(message.name)
    return [message.table.entry, *(e.table for e in (register.shapes.values() if register else ()))]


def _may_be(table: Table, names: Sequence[str]) -> bool:
    if table.known_by is None:
        return True
    markers = list(map(normalise, table.known_by))
    return any(nearest(normalise(name), markers, 0.8) for name in names[:100])


def _names(catalogue: Catalogue, source: Source, form: Format) -> tuple[list[str], bool]:
    """The first object's attribute names, and whether it is one of a list."""
    if form in (Format.CSV, Format.XLSX) or source.first_character() == "[":
        files = (register.file for register in catalogue.registers.values())
        tables = [table for file in files for table in _tables_of(catalogue, file)]
        try:
            first = next(read_rows(source, form, *tables, on_skipped_sheet=lambda _: None), None)
        except Refusal:
            if form is Format.JSON:
                formats.decode(source, form)  # Its error, if it has one, gives line and column.
            raise
        return list(first.names) if first else [], True
    if form is Format.JSON:
        try:
            return list(formats.decode(source, form).content), False
        except Refusal as refusal:
            try:  # JSON Lines is no JSON document.
                rows = read_rows(source, form)
                return list(next(rows).names), bool(next(rows))
            except (Refusal, StopIteration):
                raise refusal from None
    content = formats.decode(source, form).content
    if not isinstance(content, dict):
        return [], False
    if len(content) == 1:
        [(name, inner)] = content.items()
        first_entry = inner[0] if isinstance(inner, list) else inner
        lists = (each.table.bare_list for each in catalogue.messages.values())
        if isinstance(first_entry, dict) and name in lists:
            return list(first_entry), True
    return list(content), False


def _score(table: Table, names: Sequence[str]) -> tuple[int, int, int]:
    """Higher is better: matching names, then fewest required ones missing, then fewest missing."""
    matched = _matched(table, names)
    rows = (row for row in table.attributes if not row.read_only)
    missing = [row for row in rows if normalise(row.name) not in matched]
    return (
        len(matched) + sum(matched.values()),
        -sum(row.required for row in missing),
        -len(missing),
    )


def _matched(table: Table, names: Sequence[str]) -> dict[str, bool]:
    """The table's normalised names that are given, each with whether it is spelt right."""
    rows = [normalise(row.name) for row in table.attributes if not row.read_only]
    aliases = {normalise(name): normalise(row.name) for name, row in table.by_any_name.items()}
    given = {aliases.get(name, name) for name in map(normalise, names[:100])}
    return {match: match in given for name in given if (match := nearest(name, rows, 0.8))}
