"""The JSON of `history`. Its fields are documented, and so are a promise."""

from streamest.questions.history.changes import Change, Side
from streamest.questions.history.history import History
from streamest.questions.history.verdicts import JudgedWindow
from streamest.questions.reports import Fields, Report


class HistoryReport(Report[History]):
    """Its attributes are the fields of `history --json`."""


def history_report(history: History) -> HistoryReport:
    return HistoryReport(
        history,
        topic=history.topic,
        symbol=str(history.options.selector),
        owner=history.options.owner,
        windows=tuple(map(_window, history.windows)),
        changes=tuple(_change(change, history.options.hides_keys) for change in history.changes),
        falls=tuple(Fields(**fall._asdict()) for fall in history.falls),
        sampled=history.is_sampled or history.is_of_parts,
        bytes_fetched=history.bytes_fetched,
        timestamp_unit=history.timeline.unit if history.timeline else None,
        unjudged=history.unjudged,
        unexamined=tuple(Fields(**stretch._asdict()) for stretch in history.odd),
        attention=tuple(history.attention),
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
    def side(keys: Side) -> Fields:
        return Fields(
            estimated_distinct=None if change.is_of_parts else keys.distinct,
            no_symbol_ratio=round(keys.no_symbol, 4),
            shape=keys.appearance.shape,
            partitioners=keys.appearance.placement,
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
