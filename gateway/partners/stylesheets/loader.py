"""Loads a format's stylesheets and schemas, and collects the schemas that it publishes."""

from functools import cache, partial
from pathlib import Path, PurePosixPath

from lxml import etree

from gateway.messages.contracts.xsd import serialise
from gateway.messages.declaring.tables import OpaqueTable
from gateway.messages.declaring.yaml_nodes import YamlNode
from gateway.model.calendar import Calendar
from gateway.partners.shapes import StylesheetShape
from gateway.partners.stylesheets.conversion import Conversion
from gateway.partners.stylesheets.schema import Schema, open_schema
from gateway.partners.stylesheets.stylesheet import Stylesheet


class ConversionLoader:
    def __init__(self, folder: Path) -> None:
        self._load_stylesheet = cache(partial(Stylesheet, folder))
        self._load_schema = cache(partial(Schema, folder))
        # The XSDs that the format publishes, by path.
        self.schema_files: dict[str, bytes] = {}

    def load(
        self, shape: StylesheetShape, node: YamlNode, *, is_incoming: bool, is_personal: bool
    ) -> Conversion | None:
        """Load a stylesheet and its schema. Mistakes are reported at `node`, and None is returned
        if either cannot be used.

        An incoming stylesheet reads the partner's document. Any other writes it.
        """
        stylesheet = None
        with node["stylesheet"].reporting_errors():
            stylesheet = self._load_stylesheet(shape.stylesheet)
        schema = None
        if shape.schema:
            with node["schema"].reporting_errors():
                schema = self._load_schema(shape.schema)
        if not stylesheet or (shape.schema and not schema):
            return None
        if stylesheet.is_text:
            if is_incoming or schema:
                node.report(f"{stylesheet.path} must write XML here, and not text")
                return None
            return Conversion(stylesheet, schema=None, root=None, is_personal=is_personal)
        root = stylesheet.input_root if is_incoming else stylesheet.output_root
        if schema:
            self.schema_files |= {path: file.data for path, file in schema.files.items()}
            if root and root not in schema.roots:
                node["schema"].report(f"{schema.path} has no element {root}")
            if not root and len(schema.roots) == 1:
                [root] = schema.roots
        return Conversion(stylesheet, schema, root, is_personal)

    def table_of(self, conversion: Conversion, calendar: Calendar) -> OpaqueTable:
        """Make the table that stands for the partner's document. It is named after the document's
        root element, or else after the stylesheet."""
        stem = PurePosixPath(conversion.stylesheet.path).with_suffix("")
        schema_path = conversion.schema.path if conversion.schema else None
        if root := conversion.root:
            name = root.localname
            namespace = root.namespace or ""
            schema_path = schema_path or self._publish_open_schema(root, f"{stem}.any.xsd")
        else:
            name = "-".join(stem.parts)
            namespace = ""
        return OpaqueTable.of(
            name, namespace, calendar, is_personal=conversion.is_personal, schema=schema_path
        )

    def _publish_open_schema(self, root: etree.QName, new_path: str) -> str:
        """Publish a schema that lets the root hold anything, unless that is there already.
        Return its path."""
        content = serialise(open_schema(root))
        for path, published in self.schema_files.items():
            if published == content:
                return path
        self.schema_files[new_path] = content
        return new_path
