"""The query plan with which a hub last managed to answer for an area."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import select

from gateway.model.balance import Area
from gateway.model.period import BEGINNING
from gateway.model.plan import QueryPlan
from gateway.store.engine.database import Database
from gateway.store.estonia.revisions import key_of
from gateway.store.tables import hub_plan


@dataclass(frozen=True)
class QueryPlans:
    database: Database
    hub_url: str

    def get(self, area: Area) -> tuple[QueryPlan, datetime]:
        """Return the plan, and when it was learned. With none stored, return the default."""
        query = select(hub_plan).filter_by(hub_url=self.hub_url, **key_of(area))
        with self.database.reading() as connection:
            row = connection.execute(query).first()
        if row is None:
            return QueryPlan(), BEGINNING
        return QueryPlan(row.days, row.by_type, row.page_size), row.learned_at

    def put(self, area: Area, plan: QueryPlan, now: datetime) -> None:
        key = key_of(area) | {"hub_url": self.hub_url}
        with self.database.writing() as connection:
            connection.execute(hub_plan.delete().filter_by(**key))
            connection.execute(hub_plan.insert(), key | plan._asdict() | {"learned_at": now})
