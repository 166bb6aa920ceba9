"""The Norwegian tables. Columns are named after the canonical fields.

`info` holds the rules that an import checks, and that the keys cannot express:

- `party_type`, on a column: the type of the party that it refers to.
- `timeline`, on a table: the columns that name a subject whose periods must not overlap.
- `unique`, on a column: no two rows share its value. This is checked after the import, so that two
  rows can swap values.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    LargeBinary,
    PrimaryKeyConstraint,
    Table,
)

from gateway.model.flexibility import PartyType
from gateway.store.tables import Code, Id, Moment, register


def _id(autoincrement: bool = False) -> Column[int]:
    return Column("id", Id, primary_key=True, autoincrement=autoincrement)


def _text(name: str, nullable: bool = False, **options: Any) -> Column[str]:
    return Column(name, Code, nullable=nullable, **options)


def _business_id() -> Column[str]:
    return _text("business_id", index=True, info={"unique": True})


def _foreign_key(name: str, table: str, nullable: bool = False, **options: Any) -> Column[int]:
    return Column(name, Id, ForeignKey(f"{table}.id"), nullable=nullable, **options)


def _party(name: str, kind: PartyType, **options: Any) -> Column[int]:
    return _foreign_key(name, "party", index=True, info={"party_type": kind}, **options)


def _period() -> list[Column[Any]]:
    return [Column("valid_from", Moment, nullable=False), Column("valid_to", Moment)]


def _stamp(verb: str, nullable: bool = False) -> list[Column[Any]]:
    """Return the columns that say when something was done, and by which identity."""
    return [
        Column(f"{verb}_at", Moment, nullable=nullable),
        Column(f"{verb}_by", BigInteger, nullable=nullable),
    ]


def _timeline(name: str, subject: list[Column[Any]], *columns: Column[Any]) -> Table:
    """Declare a table in which each subject has the other columns' values for a period."""
    subject_names = [column.name for column in subject]
    return Table(
        name,
        register,
        *subject,
        *columns,
        *_period(),
        PrimaryKeyConstraint(*subject_names, "valid_from"),
        info={"timeline": subject_names},
        sqlite_with_rowid=False,
    )


def _point_id() -> Column[int]:
    return _foreign_key("point_id", "accounting_point")


party = Table(
    "party",
    register,
    _id(),
    _text("type"),
    _text("business_id", index=True),
    _text("name", nullable=True),
)
grid_area = Table(
    "metering_grid_area",
    register,
    _id(),
    _business_id(),
    _party("system_operator_id", PartyType.SYSTEM_OPERATOR, nullable=True),
)
point = Table(
    "accounting_point",
    register,
    _id(),
    _business_id(),
    Column("latitude", Double),
    Column("longitude", Double),
    # When Elhub was last asked about it. A sync refreshes the oldest first.
    Column("asked_at", Moment, nullable=False, server_default="0", index=True),
)
end_user = _timeline(
    "accounting_point_end_user",
    [_point_id()],
    _party("party_id", PartyType.END_USER),
    Column("id", BigInteger, index=True, unique=True),  # Null only inside a transaction.
    *_stamp("recorded"),
    *_stamp("first_recorded"),
)
supplier = _timeline(
    "accounting_point_energy_supplier", [_point_id()], _party("party_id", PartyType.ENERGY_SUPPLIER)
)
point_area = _timeline(
    "accounting_point_metering_grid_area",
    [_point_id()],
    _foreign_key("area_id", "metering_grid_area", index=True),
)
# The BRP of a supplier in a grid area, for consumption or for production.
responsibility = _timeline(
    "energy_supplier_balance_responsibility",
    [
        _foreign_key("area_id", "metering_grid_area"),
        _party("supplier_id", PartyType.ENERGY_SUPPLIER),
        _text("direction"),
    ],
    _party("party_id", PartyType.BALANCE_RESPONSIBLE_PARTY),
)
unit = Table(
    "controllable_unit",
    register,
    _id(),
    _business_id(),
    _text("name"),
    _foreign_key("point_id", "accounting_point", index=True),
    _text("status"),
)
technical_resource = Table(
    "technical_resource",
    register,
    _id(),
    _text("name"),
    _foreign_key("unit_id", "controllable_unit", index=True),
)
contract = Table(
    "controllable_unit_service_provider",
    register,
    _id(),
    _foreign_key("unit_id", "controllable_unit", index=True),
    _party("party_id", PartyType.SERVICE_PROVIDER),
    *_period(),
    info={"timeline": ["unit_id"]},
)
application = Table(
    "service_providing_group_product_application",
    register,
    _id(),
    _party("service_provider_id", PartyType.SERVICE_PROVIDER),
    _party("system_operator_id", PartyType.SYSTEM_OPERATOR),
)

# These three are derived from the tables above.
point_brp = _timeline(
    "point_brp",
    [Column("point_id", BigInteger), _text("direction")],
    Column("party_id", BigInteger, nullable=False),
)
# The joined periods in which a point is a system operator's, or under a provider's contracts.
tenure = _timeline(
    "tenure", [Column("party_id", BigInteger), Column("point_id", BigInteger, index=True)]
)
# One for each contract that spans several end users, with that contract's id.
notice = Table(
    "notice",
    register,
    _id(),
    Column("point_id", BigInteger, nullable=False),
    Column("party_id", BigInteger, nullable=False, index=True),
    Index("notice_by_point", "point_id", "party_id"),
    _text("status"),
    _text("type"),
    _text("source"),
    *_stamp("recorded"),
)


def _comment_columns(**options: Any) -> list[Column[Any]]:
    return [
        _id(autoincrement=True),
        _foreign_key("application_id", application.name, **options),
        *_stamp("created"),
        _text("visibility"),
        _text("content"),
        *_stamp("recorded"),
    ]


comment = Table(
    "comment",
    register,
    *_comment_columns(index=True),
    _foreign_key("party_id", "party", index=True),
)
comment_version = Table(
    "comment_version",
    register,
    *_comment_columns(),
    _foreign_key("comment_id", "comment", index=True),
    *_stamp("replaced", nullable=True),
)
event = Table(
    "event",
    register,
    _id(autoincrement=True),
    _foreign_key("comment_id", "comment", index=True),
    Column("time", Moment, nullable=False),
    _text("specversion"),
    _text("type"),
    _text("source"),
    _text("subject", nullable=True),
)
notification = Table(
    "notification",
    register,
    _id(autoincrement=True),
    _foreign_key("event_id", "event"),
    _foreign_key("party_id", "party", index=True),
    Column("acknowledged", Boolean, nullable=False),
    *_stamp("recorded"),
)

point_flow = _timeline("point_flow", [_point_id()], _text("flow"))
# The instants from which a point's end user may have changed, so that Elhub must be asked again.
stale_point = Table(
    "elhub_doubt",
    register,
    _text("gsrn", primary_key=True),
    Column("valid_from", Moment, primary_key=True),
)
# Every recent document. `xml` is kept only for those that were not applied.
elhub_document = Table(
    "elhub_document",
    register,
    _text("digest", primary_key=True),
    Column("received_at", Moment, nullable=False, index=True),
    _text("kind"),
    _text("fault", nullable=True),
    Column("xml", LargeBinary),
)
