"""Reads the hub's reply to one call into values, leaving out all that was not asked for."""

from datetime import datetime
from typing import IO, NamedTuple

import numpy as np

from gateway.estonia.estfeed.backfill.calls import HubCall
from gateway.estonia.estfeed.mapping import NAME, UnusableReply
from gateway.estonia.metering import days
from gateway.estonia.metering.batches import read_batches
from gateway.estonia.metering.fast_decoder import FastJsonDecoder
from gateway.estonia.metering.search_reply import RefusedPoint, SearchReply
from gateway.estonia.metering.value_batch import ChannelValues, ValueBatch
from gateway.hubs.retry import HubFailure
from gateway.messages.catalogue import Catalogue
from gateway.messages.files.import_context import ImportContext
from gateway.messages.formats.text import Source
from gateway.model.balance import Commodity
from gateway.model.problem import Refusal


class Answer(NamedTuple):
    asked_at: datetime
    # The asked points that the reply lists as successful, with values or without.
    answered: set[str]
    # By point, of those that were asked for.
    refused: dict[str, RefusedPoint]
    batches: list[ValueBatch]
    # How many values the hub sent for other points or periods.
    unasked_count: int
    warnings: list[str]


class ReplyReader:
    def __init__(self, catalogue: Catalogue, commodity: Commodity) -> None:
        self._register = catalogue.register("metering_data")
        self._decoder = FastJsonDecoder(self._register, commodity)

    def read(self, body: IO[bytes], call: HubCall, asked_at: datetime) -> Answer:
        """Read a whole reply, or raise a HubFailure: for invalid values, an UnusableReply."""
        context = ImportContext.of_hubs_json(self._register, Source(body), commodity=call.commodity)
        reply = SearchReply()
        asked_points = set(call.points)
        answered = set()
        batches = []
        unasked_count = 0
        try:
            for batch in read_batches(context, self._decoder, reply):
                answered.update(asked_points.intersection(batch.points))
                asked = _asked_part(batch, call, asked_points)
                unasked_count += batch.value_count - asked.value_count
                batches.append(asked)
        except Refusal as refusal:
            message = f"{NAME}'s reply is cut short, or has another shape: {refusal}"
            raise HubFailure(message, is_overload=True) from None
        if context.faults:
            raise UnusableReply(str(context.faults[0]))

        warnings = [str(warning._replace(row=None)) for warning in context.warnings]
        warnings += [
            f"The reply has {name}, which was passed over" for name in reply.unknown_members
        ]
        return Answer(
            asked_at=asked_at,
            answered=answered,
            refused={each.point: each for each in reply.refused if each.point in asked_points},
            batches=batches,
            unasked_count=unasked_count,
            warnings=warnings,
        )


def _asked_part(batch: ValueBatch, call: HubCall, asked_points: set[str]) -> ValueBatch:
    """Return the batch without the points and the periods that the call did not name."""
    first_slot = days.slot_key(call.commodity, call.period.start)
    end_slot = days.slot_key(call.commodity, call.period.until)
    # An element for each of the batch's points.
    is_asked = np.array([point in asked_points for point in batch.points])
    new_positions = is_asked.cumsum() - 1

    channels = {}
    for channel, values in batch.channels.items():
        is_in_period = (values.slot_keys >= first_slot) & (values.slot_keys < end_slot)
        is_kept = is_asked[values.point_positions] & is_in_period
        if is_kept.any():
            kept = ChannelValues._make(array[is_kept] for array in values)
            channels[channel] = kept._replace(point_positions=new_positions[kept.point_positions])
    points = [point for point in batch.points if point in asked_points]
    return batch._replace(points=points, channels=channels)
