"""The JSON of `history`. Its fields are documented, and so are a promise."""

from streamest.questions.history.changes import Change, Side
from streamest.questions.history.history import History
from streamest.questions.history.verdicts import JudgedWindow
from streamest.questions.reports import Fields, Report


class HistoryReport(Report[History]):
    """Its attributes are the fields of `history --json`."""


def history_report(found: History) -> HistoryReport:
    return HistoryReport(
        found,
        topic=found.topic,
        symbol=str(found.request.selector),
        owner=found.request.owner,
        windows=tuple(map(_window, found.windows)),
        changes=tuple(_change(each, found.request.hides_keys) for each in found.changes),
        falls=tuple(Fields(**each._asdict()) for each in found.falls),
        sampled=found.is_sampled or found.is_of_parts,
        bytes_fetched=found.bytes_fetched,
        timestamp_unit=found.timeline.unit if found.timeline else None,
        unjudged=found.unjudged,
        unexamined=tuple(Fields(**each._asdict()) for each in found.odd),
        attention=tuple(found.attention),
    )


def _window(window: JudgedWindow) -> Fields:
    return Fields(
        start=window.start,
        end=window.end,
        records=window.records,
        estimated_distinct=None if window.is_part else window.distinct,
        verdict=window.verdict,
        unjudged=window.unjudged.name.lower() if window.unjudged else None,
        top_share=None if window.top_share is None else round(window.top_share, 6),
        rule=window.rule and window.rule.value,
        largest_partition=window.largest_partition,
        largest_partition_share=window.largest_share,
    )


def _change(change: Change, hides_keys: bool) -> Fields:
    def side(its: Side) -> Fields:
        return Fields(
            estimated_distinct=None if change.is_of_parts else its.distinct,
            no_symbol_ratio=round(its.no_symbol, 4),
            shape=its.appearance.shape,
            partitioners=its.appearance.placement,
        )

    example, header, hot = change.example, change.header, None
    if change.hot:
        key, names = change.hot
        digest = None if hides_keys else key.digest
        hot = Fields(symbol=names.of(key), digest=digest, share=round(key.share, 6))
    return Fields(
        kind=change.kind,
        start=change.start,
        end=change.end,
        before=side(change.before),
        after=side(change.after),
        kinds=tuple(change.kinds),
        confirmed=change.is_confirmed,
        excused=change.is_excused,
        example=example and Fields(partition=example[0], offset=example[1]),
        header=header and Fields(name=header[0], value=header[1]),
        hot=hot,
    )
