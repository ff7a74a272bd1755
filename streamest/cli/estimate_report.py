"""What `estimate` prints, as text or as JSON."""

from dataclasses import asdict, dataclass

import click

from streamest.cli import figures, report
from streamest.cli.figures import Row
from streamest.nhat.measurement import Estimate
from streamest.questions.estimate import Counted
from streamest.questions.reports import Fields, with_bounds
from streamest.sketches.hot import Hot
from streamest.sketches.names import Names
from streamest.symbols.files.inputs import Inputs
from streamest.symbols.files.table import Tally
from streamest.text import counted, figure, interval, percent, printable, roughly, size

_MANY_CLIPPED = 0.05
_LEFT_OUT = {
    "title": "title row",
    "header": "header",
    "repeated_header": "repeated header",
    "decoration": "decorative row",
    "empty": "empty row",
}


@dataclass(frozen=True)
class Coverage:
    """How much of the input was read."""

    whole: bool
    interrupted: bool
    asked_for_all: bool

    @property
    def only_measured(self) -> bool:
        """The few lines of one measurement say nothing of the rest's count, or of what is hot."""
        return not self.whole and not self.asked_for_all


def warn(inputs: Inputs, coverage: Coverage, as_json: bool) -> None:
    tally = inputs.tally
    lines = [*tally.notes]
    if tally.skipped:
        lines.append(report.skipped_line(tally.skipped, tally.records, tally.advice))
    if as_json and tally.left_out.total() > tally.left_out["header"]:
        lines.append(f"Left out {_rows_left_out(tally)}.")
    if tally.blank and as_json:
        lines.append(f"Left out {_blanks(tally)}.")
    if coverage.interrupted:
        lines.append("Interrupted: the figures are for what was read so far.")
    report.warn(*lines)


def fields(counted: Counted, inputs: Inputs, coverage: Coverage) -> dict[str, object]:
    measurement, profile, tally = counted.measurement, counted.profile, inputs.tally
    result = asdict(measurement) | {
        "complete": measurement.complete and not coverage.interrupted,
        "symbols": profile.symbols,
        "measured_symbols": measurement.symbols,
        "symbols_read": profile.symbols,
        "read_whole": coverage.whole,
        "symbol": str(inputs.how.selector),
        "columns": tally.columns or None,
        "left_out": tally.left_out,
        "blank": tally.blank,
        "skipped": {skip.reason: count for skip, count in tally.skipped.most_common()},
        **with_bounds("distinct", profile.distinct_count),
        **with_bounds("estimated_distinct", profile.distinct_count),
        **with_bounds("population", profile.population_size),
        **with_bounds("effective", profile.effective_size),
        "flags": profile.flags,
        "hot": [_hot(hot, counted.names).to_json() for hot in profile.hot],
        "top": [
            {
                "symbol": counted.names.of(symbol.hot),
                "records": symbol.records,
                "share": symbol.hot.share,
            }
            for symbol in counted.top.ranked()
        ],
    }
    if coverage.only_measured:
        for name in "distinct", "estimated_distinct":
            result |= {name: None, f"{name}_high": None}
        result["hot"] = result["top"] = None
    return result


def _hot(hot: Hot, names: Names) -> Fields:
    symbol, reading = names.of(hot), names.reading(hot)
    return Fields(
        symbol=symbol, reading=reading, digest=hot.digest, share=hot.share, offset=hot.offset
    )


def show(result: Counted, inputs: Inputs, coverage: Coverage, details: bool) -> None:
    tally, profile = inputs.tally, result.profile
    title = printable(_title(inputs))
    if coverage.only_measured:
        click.echo(f"{title}: the first {counted(profile.symbols, 'symbol')} only.\n")
        rows = [("distinct symbols", f"at least {profile.distinct_low:,}")]
        if without := tally.records - tally.symbols:  # in whole batches, so past the measurement
            among = f"the first {counted(tally.records, tally.unit)}"
            rows.append(("no symbol", f"{percent(without / tally.records)} of {among}"))
        rows += _left_out_rows(tally)
        report.print_rows(rows + _measurement_rows(result.measurement))
        click.echo()
        report.say(
            "N̂ is not a count. If all symbols were equally busy and came in random order, there "
            f"would be about that many. {_cap_advice(result.measurement)}"
        )
        report.say(
            f"{_unread(result, inputs)} A whole read, without --first, counts the distinct "
            "symbols and finds the hot ones."
        )
        return
    scope = "all" if coverage.whole else "so far"
    click.echo(f"{title}: {counted(tally.records, tally.unit)} ({scope}).\n")
    rows = figures.answer_rows("symbol", profile, result.names, tally.records, tally.unit)
    about = "" if result.top.is_exact else "at least "
    rows += figures.top_rows("symbol", result.top.ranked(), result.names, about, tally.unit)
    rows += _left_out_rows(tally)
    rows += figures.detail_rows(profile) if details else []
    if result.measurement.n_corrected is not None:  # without a repeat it adds nothing to the count
        rows += _measurement_rows(result.measurement)
    report.print_rows(rows)
    report.print_footer([figures.explanation("symbol", profile, details, tally.unit)])


def _title(inputs: Inputs) -> str:
    """What was counted. Whole lines need no name: the report goes on to say `lines`."""
    how = inputs.how
    width = how.width and f"{counted(how.width, 'byte')} at a time"
    symbol = str(how.selector) if how.selector.path or how.selector.span else None
    return ", ".join(filter(None, (inputs.title, _columns(inputs.tally), width or None, symbol)))


def _columns(tally: Tally) -> str:
    """Such as `columns "tenant" and 3`. It is empty unless a table is read."""
    names = [f'"{column}"' if isinstance(column, str) else str(column) for column in tally.columns]
    if len(names) > 1:
        return f"columns {', '.join(names[:-1])} and {names[-1]}"
    return f"column {names[0]}" if names else ""


def _rows_left_out(tally: Tally) -> str:
    counts = ((tally.left_out[kind], noun) for kind, noun in _LEFT_OUT.items())
    return ", ".join(counted(count, noun) for count, noun in counts if count)


def _left_out_rows(tally: Tally) -> list[Row]:
    rows = [("", _blanks(tally))] if tally.blank else []
    return [*rows, ("left out", _rows_left_out(tally))] if tally.left_out.total() else rows


def _measurement_rows(estimate: Estimate) -> list[Row]:
    """The formulas can give less than one symbol, which no input has."""
    low, corrected, high = (
        None if bound is None else max(1, bound)
        for bound in (estimate.n_low, estimate.n_corrected, estimate.n_high)
    )
    rows = []
    if estimate.n_hat is not None:
        blocks, symbols = counted(estimate.blocks, "block"), counted(estimate.symbols, "symbol")
        rows.append(
            ("N̂", f"{figure(max(1, estimate.n_hat))} (from {blocks} in the first {symbols})")
        )
    if corrected is None:
        rows.append(("N̂ corrected", f"{interval(low, None)} (no block had a repeat)"))
    else:
        rows.append(("N̂ corrected", f"{figure(corrected)} (95% interval {interval(low, high)})"))
    if estimate.clip_rate:
        rows.append(("clip rate", f"{percent(estimate.clip_rate)} at cap {estimate.cap:,}"))
    return rows


def _cap_advice(estimate: Estimate) -> str:
    if (estimate.clip_rate or 0) <= _MANY_CLIPPED:
        return ""
    mend = "Use the corrected figure, or raise" if estimate.n_corrected else "Raise"
    return f"The cap holds N̂ down. {mend} --cap."


def _blanks(tally: Tally) -> str:
    kind = "incomplete pair" if len(tally.columns) > 1 else "empty cell"
    blanks = counted(tally.blank, kind if tally.columns else "blank line")
    return f"{blanks}, which --keep-empty would count"


def _unread(result: Counted, inputs: Inputs) -> str:
    used, arrived = result.profile.symbols, inputs.tally.symbols
    if inputs.size:
        position = sum(source.position for source in inputs.sources)
        share = max(0.0, 1 - position / inputs.size * used / arrived)
        return f"Of {size(inputs.size)}, {roughly(share, 'about ')} was left unread."
    if arrived > used:
        return f"The rest was left unread: at least {counted(arrived - used, 'more symbol')}."
    return "Whatever follows was left unread."
