"""Finds which message a file holds: by its XML root, or else by the attribute names it uses."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.messages import formats
from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.tables import Table
from gateway.messages.faults import General, either, nearest
from gateway.messages.files.rows import normalise, read_rows
from gateway.messages.formats import Format, xml
from gateway.messages.formats.text import Source
from gateway.messages.message import Message
from gateway.model.problem import Refusal, printable

# Only this many of a file's names are compared with the tables.
_MOST_NAMES = 100
# The similarity, from 0 to 1, at which a name counts as a misspelling of an attribute's.
_SIMILARITY = 0.8
# An XML document with one of these elements is a hub's, even if the gateway has no table for it.
_HUB_DOCUMENT_ELEMENTS = {"ProcessEnergyContext", "mRID"}


class AmbiguousMessage(ValueError):
    """The file could hold more than one message."""

    def __init__(self, candidates: Sequence[Message]) -> None:
        names = [each.name for each in candidates]
        choices = either(names) if len(names) < 5 else "many messages"
        super().__init__(f"This could be {choices}")


class _FirstObject(NamedTuple):
    """The attribute names of a file's first object, and whether it is an entry of a list."""

    names: list[str]
    is_in_list: bool


class _Score(NamedTuple):
    """How well a table fits a file's names. Higher is better, and the fields count in order."""

    # Two points for each name that is spelt right, and one for each that is close.
    name_points: int
    minus_required_missing: int
    minus_all_missing: int


def recognise(catalogue: Catalogue, source: Source, form: Format) -> Message:
    """Return the message that a file holds. Raise a Refusal for none, or AmbiguousMessage."""
    if not (source.is_workbook or source.first_character()):
        raise General.SYNTAX.fault("is empty").refusal()
    if form in (Format.XML, Format.SOAP):
        if message := _recognise_by_root(catalogue, source, form):
            return message
    for register in catalogue.registers.values():
        if register.holds_feed(source, form):
            return register.file
    return _recognise_by_names(catalogue, source, form)


def _recognise_by_root(catalogue: Catalogue, source: Source, form: Format) -> Message | None:
    """Return the message that is named by the XML root, or by the root's only child."""
    root = xml.root_of(source).name if form is Format.XML else formats.decode(source, form).root
    if message := catalogue.find(root or ""):
        return message
    content = formats.decode(source, form).content
    if not isinstance(content, dict):
        return None
    for message in catalogue.messages.values():
        if list(content) == [message.table.name]:
            return message
    if _HUB_DOCUMENT_ELEMENTS & content.keys():
        raise General.UNKNOWN.fault(f"is a {root}, which the gateway does not read").refusal()
    return None


def _recognise_by_names(catalogue: Catalogue, source: Source, form: Format) -> Message:
    names, is_in_list = _first_object(catalogue, source, form)
    candidates = _best_fitting(catalogue, names, is_in_list)
    if _are_few_known(_tables_of(catalogue, candidates[0]), names, is_in_list):
        complaint = "is none of the gateway's messages: few of its names are known"
        if form is Format.XML:
            complaint = f"is a {printable(xml.root_of(source).name)}, and {complaint}"
        raise General.UNKNOWN.fault(complaint).refusal()

    # Prefer a register file to a reply with the same rows.
    register_file = next((each for each in candidates if each.name in catalogue.registers), None)
    if names and register_file:
        if all(each.table.entry is register_file.table.entry for each in candidates):
            return register_file

    if names and not is_in_list:
        candidates = fewest_violations(candidates, source, form)
    first = candidates[0]
    if not all(first.is_version_of(each) for each in candidates):
        raise AmbiguousMessage(candidates)
    return first


def _best_fitting(catalogue: Catalogue, names: Sequence[str], is_in_list: bool) -> list[Message]:
    """Return the messages that share the best score. With no names, all possible ones do."""
    scores: dict[str, _Score] = {}
    for message in catalogue.messages.values():
        if is_in_list == bool(message.table.bare_list) and _has_marker(message.table, names):
            tables = _tables_of(catalogue, message)
            scores[message.name] = max(_score(table, names) for table in tables)
    best = max(scores.values())
    if names and not best.name_points:
        raise General.UNKNOWN.fault("has none of the attributes of any message").refusal()
    return [catalogue.messages[name] for name in scores if scores[name] == best or not names]


def _are_few_known(tables: Sequence[Table], names: Sequence[str], is_in_list: bool) -> bool:
    """Whether at most a third of the names are known, so that the match is probably by chance.

    A name like `type` is in many a stranger's document. An object with up to three names passes.
    """
    known_count = max(len(_matching_names(table, names)) for table in tables)
    if is_in_list and known_count > 1:  # A file of rows may have any further columns.
        return False
    name_count = min(len(names), _MOST_NAMES)
    return name_count > 3 and 3 * known_count <= name_count


def fewest_violations(messages: list[Message], source: Source, form: Format) -> list[Message]:
    """Return those of the messages of whose rules the file breaks the fewest."""
    if len(messages) < 2:
        return messages
    document = formats.decode(source, form)
    counts = [len(message.check(document).violations) for message in messages]
    fewest = min(counts)
    return [message for message, count in zip(messages, counts, strict=True) if count == fewest]


def _tables_of(catalogue: Catalogue, message: Message) -> list[Table]:
    """Return the tables that a message's first object may follow. A register may have several."""
    tables = [message.table.entry]
    if register := catalogue.registers.get(message.name):
        tables += [layout.table for layout in register.shapes.values()]
    return tables


def _has_marker(table: Table, names: Sequence[str]) -> bool:
    """Whether the names include one that the table is `known_by`, if it asks for one."""
    if table.known_by is None:
        return True
    markers = [normalise(marker) for marker in table.known_by]
    return any(nearest(normalise(name), markers, _SIMILARITY) for name in names[:_MOST_NAMES])


def _first_object(catalogue: Catalogue, source: Source, form: Format) -> _FirstObject:
    if form in (Format.CSV, Format.XLSX) or source.first_character() == "[":
        return _first_row(catalogue, source, form)
    if form is Format.JSON:
        return _first_json_object(source)
    return _first_xml_object(catalogue, source, form)


def _first_row(catalogue: Catalogue, source: Source, form: Format) -> _FirstObject:
    files = (register.file for register in catalogue.registers.values())
    tables = [table for file in files for table in _tables_of(catalogue, file)]
    try:
        rows = read_rows(source, form, *tables, on_skipped_sheet=lambda _: None)
        first = next(rows, None)
    except Refusal:
        if form is Format.JSON:
            formats.decode(source, form)  # Its error, if it has one, gives line and column.
        raise
    return _FirstObject(list(first.names) if first else [], is_in_list=True)


def _first_json_object(source: Source) -> _FirstObject:
    try:
        return _FirstObject(list(formats.decode(source, Format.JSON).content), is_in_list=False)
    except Refusal as refusal:
        # It is no JSON document. It is JSON Lines if two rows can be read from it.
        try:
            rows = read_rows(source, Format.JSON)
            first = next(rows)
            next(rows)
        except (Refusal, StopIteration):
            raise refusal from None
        return _FirstObject(list(first.names), is_in_list=True)


def _first_xml_object(catalogue: Catalogue, source: Source, form: Format) -> _FirstObject:
    """Take the root, unless all its children are named like the entries of some message's list."""
    content = formats.decode(source, form).content
    if not isinstance(content, dict):
        return _FirstObject([], is_in_list=False)
    if len(content) == 1:
        [(child_name, children)] = content.items()
        first_child = children[0] if isinstance(children, list) else children
        entry_names = (message.table.bare_list for message in catalogue.messages.values())
        if isinstance(first_child, dict) and child_name in entry_names:
            return _FirstObject(list(first_child), is_in_list=True)
    return _FirstObject(list(content), is_in_list=False)


def _score(table: Table, names: Sequence[str]) -> _Score:
    is_exact_by_name = _matching_names(table, names)
    writable = (row for row in table.attributes if not row.read_only)
    missing = [row for row in writable if normalise(row.name) not in is_exact_by_name]
    return _Score(
        name_points=sum(2 if is_exact else 1 for is_exact in is_exact_by_name.values()),
        minus_required_missing=-sum(row.required for row in missing),
        minus_all_missing=-len(missing),
    )


def _matching_names(table: Table, names: Sequence[str]) -> dict[str, bool]:
    """Return the table's normalised names that are given, each with whether it is spelt right."""
    table_names = [normalise(row.name) for row in table.attributes if not row.read_only]
    aliases = {normalise(name): normalise(row.name) for name, row in table.by_any_name.items()}
    given = {aliases.get(name, name) for name in map(normalise, names[:_MOST_NAMES])}
    is_exact_by_name = {}
    for name in given:
        if match := nearest(name, table_names, _SIMILARITY):
            is_exact_by_name[match] = match in given
    return is_exact_by_name
