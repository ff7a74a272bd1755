"""The JSON of `probe`. Its fields are documented, and so are a promise."""

from collections.abc import Sequence

from streamest.questions.probe.attention import attention
from streamest.questions.probe.findings import ProbeFindings
from streamest.questions.reports import Fields, Report, with_bounds
from streamest.sampling import total
from streamest.sketches.bounded import Bounded
from streamest.sketches.chunks import partition_and_offset
from streamest.sketches.hot import Hot
from streamest.symbols.readings import name_of

_SHAPES = 10


class ProbeReport(Report[ProbeFindings]):
    """Its attributes are the fields of `probe --json`."""


def probe_report(findings: ProbeFindings) -> ProbeReport:
    options, figures, placing = findings.options, findings.figures, findings.placing
    backlog, weights, stale = findings.backlog, findings.weights, findings.stale
    count = figures.distinct_count if figures else Bounded()
    since, until = options.period or (None, None)
    split = placing.split.ratio if placing and findings.sees_all_partitions else None
    is_total = findings.limit == "max_bytes" and options.byte_flag == total.FLAG
    return ProbeReport(
        findings,
        topic=findings.topic,
        symbol=str(options.selector),
        owner=options.owner,
        since=since,
        until=until,
        group=backlog.group if backlog else None,
        lag=sum(backlog.lags.values()) if backlog and backlog.lags else None,
        records=None if findings.partial else findings.records,
        bytes=weights.total if weights else None,
        symbols=findings.counts.symbols,
        **with_bounds("distinct", None if findings.sampled else count),
        **with_bounds(
            "estimated_distinct", Bounded(None, count.low) if findings.partial else count
        ),
        **with_bounds("population", figures.population_size if figures else None),
        **with_bounds("effective", figures.effective_size if figures else None),
        flags=figures.flags if figures else None,
        hot=tuple(_hot(hot, findings) for hot in figures.hot) if figures else (),
        heavy=tuple(_hot(key.hot, findings) for key in weights.heavy) if weights else (),
        top=tuple(
            Fields(symbol=findings.names.of(hot), records=records, share=hot.share)
            for hot, _, records in findings.top
        ),
        **with_bounds("live", findings.live),
        live_bytes=findings.live_size.bytes if findings.live_size else None,
        shapes=shapes_in_json(findings.shapes),
        schema_ids=tuple(findings.schema_ids),
        layout=_layout(findings),
        partitioners=placing.partitioners if placing else None,
        split_ratio=None if split is None else round(split, 6),
        stale_low=stale.certain if stale else None,
        stale_high=stale.certain + stale.doubtful if stale and stale.is_of_all else None,
        tombstones=findings.counts.tombstones,
        stray_tombstones=findings.strays.keys if findings.strays else None,
        skipped={skip.reason: count for skip, count in findings.counts.skipped.items()},
        sampled=findings.sampled,
        complete=findings.complete and not findings.is_lower_bound,
        limited_by="max_total_bytes" if is_total else findings.limit,
        records_read=findings.counts.records,
        bytes_fetched=findings.bytes_fetched,
        held_back_offsets=findings.held_back,
        passed_over_offsets=findings.passed_over,
        trimmed_offsets=findings.trimmed,
        timestamp_unit=findings.wrong_unit,
        partitions=_partitions(findings),
        attention=tuple(attention(findings)),
    )


def shapes_in_json(shapes: Sequence[tuple[str, float]]) -> tuple[Fields, ...]:
    return tuple(Fields(shape=shape, share=round(share, 3)) for shape, share in shapes[:_SHAPES])


def _hot(hot: Hot, findings: ProbeFindings, *, is_of_topic: bool = True) -> Fields:
    partition, offset = partition_and_offset(hot.offset)
    return Fields(
        symbol=findings.names.of(hot),
        reading=findings.names.reading(hot),
        digest=None if findings.options.hides_keys else hot.digest,  # It would confirm a guess.
        share=hot.share,
        offset=offset,
        share_low=hot.share_low,
        share_high=hot.share_high,
        **{"partition": partition, "stands_out": findings.stands_out(hot)} if is_of_topic else {},
    )


def _layout(findings: ProbeFindings) -> Fields | None:
    if not (findings.placing and (layout := findings.placing.layout)):
        return None
    hot = []
    for key, *shares in findings.placing.hot_inner:
        share, low, high = (round(ratio, 4) for ratio in shares)
        symbol = None if findings.options.hides_keys else name_of(key)
        hot.append(Fields(symbol=symbol, share=share, share_low=low, share_high=high))
    return Fields(name=layout.name, symbol=layout.symbol, hot=tuple(hot))


def _partitions(findings: ProbeFindings) -> tuple[Fields, ...]:
    def hot(number: int) -> tuple[Fields, ...] | None:
        if (keys := findings.partition_hot.get(number)) is None:
            return None
        return tuple(_hot(key.hot, findings, is_of_topic=False) for key in keys)

    def next_record(number: int) -> Fields | None:
        if not (record := findings.next_records.get(number)):
            return None
        symbol = findings.names.of(record.key.hot) if record.key else None
        return Fields(offset=record.offset, symbol=symbol, timestamp=record.timestamp)

    shares, by_bytes = findings.shares, findings.weights.shares if findings.weights else {}
    backlog = findings.backlog
    commits, lags = (backlog.commits, backlog.lags) if backlog else ({}, {})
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
        for (_, number), offsets in findings.ranges.items()
    )
