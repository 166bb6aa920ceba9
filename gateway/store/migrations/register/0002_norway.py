"""The Norwegian register, what follows from it, and comments."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

Code = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _id(counts_up: bool = False) -> sa.Column[Any]:
    return sa.Column("id", Id, primary_key=True, autoincrement=counts_up)


def _refers(name: str, table: str, index: bool = True, nullable: bool = False) -> sa.Column[Any]:
    return sa.Column(name, Id, sa.ForeignKey(f"{table}.id"), index=index, nullable=nullable)


def _texts(*names: str, index: bool = False) -> list[sa.Column[Any]]:
    return [sa.Column(name, Code, nullable=False, index=index) for name in names]


def _numbers(*names: str, index: bool = False) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.BigInteger, nullable=False, index=index) for name in names]


def _stamps(*verbs: str) -> list[sa.Column[Any]]:
    return _numbers(*(f"{verb}_{part}" for verb in verbs for part in ("at", "by")))


def _period() -> list[sa.Column[Any]]:
    return [*_numbers("valid_from"), sa.Column("valid_to", sa.BigInteger)]


def _timeline(name: str, subject: list[sa.Column[Any]], *columns: sa.Column[Any]) -> None:
    key = sa.PrimaryKeyConstraint(*(column.name for column in subject), "valid_from")
    op.create_table(name, *subject, *columns, *_period(), key, sqlite_with_rowid=False)


def upgrade() -> None:
    _parties_and_points()
    _units()
    _derived()
    _comments()


def _parties_and_points() -> None:
    area, point = "metering_grid_area", "accounting_point"
    op.create_table(
        "party", _id(), *_texts("type"), *_texts("business_id", index=True), sa.Column("name", Code)
    )
    operator = _refers("system_operator_id", "party", nullable=True)
    op.create_table(area, _id(), *_texts("business_id", index=True), operator)
    op.create_table(point, _id(), *_texts("business_id", index=True))
    row_id = sa.Column("id", sa.BigInteger, index=True, unique=True)
    for name, columns in {
        "end_user": [_refers("party_id", "party"), row_id, *_stamps("recorded", "first_recorded")],
        "energy_supplier": [_refers("party_id", "party")],
        area: [_refers("area_id", area)],
    }.items():
        _timeline(f"{point}_{name}", [_refers("point_id", point, index=False)], *columns)
    _timeline(
        "energy_supplier_balance_responsibility",
        [
            _refers("area_id", area, index=False),
            _refers("supplier_id", "party"),
            *_texts("direction"),
        ],
        _refers("party_id", "party"),
    )


def _units() -> None:
    unit = "controllable_unit"
    op.create_table(
        unit,
        _id(),
        *_texts("business_id", index=True),
        *_texts("name"),
        _refers("point_id", "accounting_point"),
        *_texts("status"),
    )
    op.create_table("technical_resource", _id(), *_texts("name"), _refers("unit_id", unit))
    parties = _refers("unit_id", unit), _refers("party_id", "party")
    op.create_table(f"{unit}_service_provider", _id(), *parties, *_period())


def _derived() -> None:
    _timeline("point_brp", [*_numbers("point_id"), *_texts("direction")], *_numbers("party_id"))
    _timeline("tenure", [*_numbers("party_id"), *_numbers("point_id", index=True)])
    op.create_table(
        "notice",
        _id(),
        *_numbers("point_id"),
        *_numbers("party_id", index=True),
        *_texts("status", "type", "source"),
        *_stamps("recorded"),
    )
    op.create_index("notice_by_point", "notice", ["point_id", "party_id"])


def _comments() -> None:
    application = "service_providing_group_product_application"
    parties = _refers("service_provider_id", "party"), _refers("system_operator_id", "party")
    op.create_table(application, _id(), *parties)
    for name, columns in {
        "comment": [_refers("party_id", "party")],
        "comment_version": [_refers("comment_id", "comment"), *_stamps("replaced")],
    }.items():
        op.create_table(
            name,
            _id(counts_up=True),
            _refers("application_id", application, index=name == "comment"),
            *_stamps("created"),
            *_texts("visibility", "content"),
            *_stamps("recorded"),
            *columns,
        )
    op.create_table(
        "event",
        _id(counts_up=True),
        _refers("comment_id", "comment"),
        *_numbers("time"),
        *_texts("specversion", "type", "source"),
    )
    op.create_table(
        "notification",
        _id(counts_up=True),
        _refers("event_id", "event", index=False),
        _refers("party_id", "party"),
        sa.Column("acknowledged", sa.Boolean, nullable=False),
        *_stamps("recorded"),
    )
