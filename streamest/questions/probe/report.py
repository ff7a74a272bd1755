"""The JSON of `probe`. Its fields are documented, and so are a promise."""

from collections.abc import Sequence

from streamest.questions.probe.findings import ProbeFindings, attention
from streamest.questions.reports import Fields, Report, with_bounds
from streamest.sampling import total
from streamest.sketches.bounded import Bounded
from streamest.sketches.chunks import partition_and_offset
from streamest.sketches.hot import Hot
from streamest.symbols.readings import name_of

_SHAPES = 10


class ProbeReport(Report[ProbeFindings]):
    """Its attributes are the fields of `probe --json`."""


def probe_report(found: ProbeFindings) -> ProbeReport:
    request, figures, placing, stale = found.request, found.figures, found.placing, found.stale
    count = figures.distinct_count if figures else Bounded()
    backlog, weights, (since, until) = found.backlog, found.weights, request.period or (None, None)
    split = placing.split.ratio if placing and found.sees_all_partitions else None
    is_total = found.limit == "max_bytes" and request.byte_flag == total.FLAG
    return ProbeReport(
        found,
        topic=found.topic,
        symbol=str(request.selector),
        owner=request.owner,
        since=since,
        until=until,
        group=backlog.group if backlog else None,
        lag=sum(backlog.lags.values()) if backlog and backlog.lags else None,
        records=None if found.partial else found.records,
        bytes=weights.total if weights else None,
        symbols=found.counts.symbols,
        **with_bounds("distinct", None if found.sampled else count),
        **with_bounds("estimated_distinct", Bounded(None, count.low) if found.partial else count),
        **with_bounds("population", figures.population_size if figures else None),
        **with_bounds("effective", figures.effective_size if figures else None),
        flags=figures.flags if figures else None,
        hot=tuple(_hot(each, found) for each in figures.hot) if figures else (),
        heavy=tuple(_hot(each.hot, found) for each in weights.heavy) if weights else (),
        top=tuple(
            Fields(symbol=found.names.of(hot), records=records, share=hot.share)
            for hot, _, records in found.top
        ),
        **with_bounds("live", found.live),
        live_bytes=found.live_size.bytes if found.live_size else None,
        shapes=shapes_in_json(found.shapes),
        schema_ids=tuple(found.schema_ids),
        layout=_layout(found),
        partitioners=placing.partitioners if placing else None,
        split_ratio=None if split is None else round(split, 6),
        stale_low=stale.certain if stale else None,
        stale_high=stale.certain + stale.doubtful if stale and stale.is_of_all else None,
        tombstones=found.counts.tombstones,
        stray_tombstones=found.strays.keys if found.strays else None,
        skipped={skip.reason: count for skip, count in found.counts.skipped.items()},
        sampled=found.sampled,
        complete=found.complete and not found.is_lower_bound,
        limited_by="max_total_bytes" if is_total else found.limit,
        records_read=found.counts.records,
        bytes_fetched=found.bytes_fetched,
        held_back_offsets=found.held_back,
        passed_over_offsets=found.passed_over,
        trimmed_offsets=found.trimmed,
        timestamp_unit=found.wrong_unit,
        partitions=_partitions(found),
        attention=tuple(each.name.lower() for each in attention(found)),
    )


def shapes_in_json(shapes: Sequence[tuple[str, float]]) -> tuple[Fields, ...]:
    return tuple(Fields(shape=shape, share=round(share, 3)) for shape, share in shapes[:_SHAPES])


def _hot(hot: Hot, found: ProbeFindings, *, is_of_topic: bool = True) -> Fields:
    partition, offset = partition_and_offset(hot.offset)
    return Fields(
        symbol=found.names.of(hot),
        reading=found.names.reading(hot),
        digest=None if found.request.hides_keys else hot.digest,  # It would confirm a guess.
        share=hot.share,
        offset=offset,
        share_low=hot.share_low,
        share_high=hot.share_high,
        **{"partition": partition, "stands_out": found.stands_out(hot)} if is_of_topic else {},
    )


def _layout(found: ProbeFindings) -> Fields | None:
    if not (found.placing and (layout := found.placing.layout)):
        return None
    hot = []
    for key, *shares in found.placing.hot_inner:
        share, low, high = (round(each, 4) for each in shares)
        symbol = None if found.request.hides_keys else name_of(key)
        hot.append(Fields(symbol=symbol, share=share, share_low=low, share_high=high))
    return Fields(name=layout.name, symbol=layout.symbol, hot=tuple(hot))


def _partitions(found: ProbeFindings) -> tuple[Fields, ...]:
    def hot(number: int) -> tuple[Fields, ...] | None:
        keys = found.partition_hot.get(number)
        return None if keys is None else tuple(_hot(e.hot, found, is_of_topic=False) for e in keys)

    def next_record(number: int) -> Fields | None:
        if not (record := found.next_records.get(number)):
            return None
        symbol = found.names.of(record.key.hot) if record.key else None
        return Fields(offset=record.offset, symbol=symbol, timestamp=record.timestamp)

    shares, by_bytes = found.shares, found.weights.shares if found.weights else {}
    commits, lags = (found.backlog.commits, found.backlog.lags) if found.backlog else ({}, {})
    return tuple(
        Fields(
            partition=number,
            first_offset=offsets.start,
            end_offset=offsets.stop,
            share=shares.get(number),
            hot=hot(number),
            bytes_share=by_bytes.get(number),
            committed_offset=commits.get(number),
            lag=lags.get(number),
            next=next_record(number),
        )
        for (_, number), offsets in found.ranges.items()
    )
