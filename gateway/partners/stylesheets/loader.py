"""Loads a format's stylesheets and schemas, and collects the schemas that it publishes."""

from functools import cache, partial
from pathlib import Path, PurePosixPath

from gateway.messages.contracts.xsd import serialise
from gateway.messages.declaring.tables import OpaqueTable
from gateway.messages.declaring.yaml_nodes import YamlNode
from gateway.model.calendar import Calendar
from gateway.partners.shapes import StylesheetShape
from gateway.partners.stylesheets.conversion import Conversion
from gateway.partners.stylesheets.schema import Schema, any_content
from gateway.partners.stylesheets.stylesheet import Stylesheet


class ConversionLoader:
    def __init__(self, folder: Path) -> None:
        self._stylesheet = cache(partial(Stylesheet, folder))
        self._schema = cache(partial(Schema, folder))
        self.schema_files: dict[str, bytes] = {}

    def load(
        self, shape: StylesheetShape, node: YamlNode, reads: bool, is_personal: bool
    ) -> Conversion | None:
        """None if it has a mistake. The stylesheet either `reads` the partner's document, or
        writes it."""
        stylesheet = schema = None
        with node["stylesheet"].reporting_errors():
            stylesheet = self._stylesheet(shape.stylesheet)
        with node["schema"].reporting_errors():
            schema = self._schema(shape.schema) if shape.schema else None
        if not stylesheet or (shape.schema and not schema):
            return None
        if stylesheet.is_text and (reads or schema):
            node.report(f"{stylesheet.path} must write XML here, and not text")
            return None
        root = stylesheet.input_root if reads else stylesheet.output_root
        if schema:
            self.schema_files |= {path: file.data for path, file in schema.files.items()}
            if root and root not in schema.roots:
                node["schema"].report(f"{schema.path} has no element {root}")
            root = root or (schema.roots[0] if len(schema.roots) == 1 else None)
        return Conversion(stylesheet, schema, None if stylesheet.is_text else root, is_personal)

    def table_of(self, conversion: Conversion, calendar: Calendar) -> OpaqueTable:
        """The table is named after the document's root element, or else after its stylesheet."""
        root, is_personal = conversion.root, conversion.is_personal
        path = conversion.schema.path if conversion.schema else None
        stem = PurePosixPath(conversion.stylesheet.path).with_suffix("")
        if not root:
            return OpaqueTable.of("-".join(stem.parts), "", calendar, is_personal, path)
        if not path:
            content = serialise(any_content(root))
            same = (name for name, data in self.schema_files.items() if data == content)
            self.schema_files[path := next(same, f"{stem}.any.xsd")] = content
        return OpaqueTable.of(root.localname, root.namespace or "", calendar, is_personal, path)
