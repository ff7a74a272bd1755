"""What needs attention in a topic that was probed. Any of it fails `--check`."""

from streamest.questions.notes import Notes, those_that_apply
from streamest.questions.probe.findings import ENOUGH_RECORDS, ProbeFindings
from streamest.text import percent, roughly

_VERY_HOT = 0.1  # of the records, or of the bytes
_SPLIT = 0.05  # of the keys that recur
_LACKING = 0.05  # of the records have no symbol, or were removed before they could be read
_SKEWED = 2  # times a partition's even share


def attention(findings: ProbeFindings) -> Notes:
    """The gravest comes first."""
    return those_that_apply(_reasons(findings))


def gravity(findings: ProbeFindings) -> int:
    """The lower it is, the graver is the topic's first reason for attention."""
    return [*map(bool, _reasons(findings).values()), True].index(True)


def _reasons(findings: ProbeFindings) -> dict[str, object]:
    options, counts, backlog = findings.options, findings.counts, findings.backlog
    noun, is_placed_key = options.selector.noun, options.selector.is_placed_key
    hot_share, hot_words = _hottest(findings)
    is_skewed = (findings.skew or 0) >= _SKEWED
    is_skewed &= findings.records >= ENOUGH_RECORDS * len(findings.ranges)
    heavy_share = max((key.hot.share for key in findings.heavy), default=0)
    has_no_symbols = bool(counts.records and not counts.symbols)
    lacking = 0 if has_no_symbols else _share_without_symbol(findings)
    return {
        "partial": findings.partial and f"only a part was read; raise {options.byte_flag}",
        "trimmed": findings.trimmed >= max(1, _LACKING * findings.offsets)
        and f"retention removed {findings.trimmed:,} offsets during the read",
        "held_back": findings.held_back
        and f"open transaction holds back {findings.held_back:,} offsets",
        "unknown_lag": bool(backlog and backlog.past_the_end)
        and "lag unknown: a commit is past the end of its partition",
        "very_hot": hot_share >= _VERY_HOT and hot_words,
        "skewed": is_skewed and f"uneven {'backlog' if backlog else 'partitions'}",
        "hot": 0 < hot_share < _VERY_HOT and hot_words,
        "hot_in_partition": not hot_share and _hot_in_partition(findings),
        "heavy": heavy_share >= _VERY_HOT and f"one {noun} has {roughly(heavy_share)} of the bytes",
        "split": _split_keys(findings),
        # Many topics have no keys by design, but a symbol that no record has is a mistake.
        "no_symbol": has_no_symbols and not is_placed_key and no_symbols(findings),
        "partly_keyed": lacking >= _LACKING and f"{percent(lacking)} have no {noun}",
        "several_schemas": (is_placed_key and len(findings.schema_ids) > 1)
        and f"keys of {len(findings.schema_ids)} schema ids",
        "wrong_unit": findings.wrong_unit and f"timestamps in {findings.wrong_unit}",
    }


def no_symbols(findings: ProbeFindings) -> str:
    return f"no {findings.options.selector.noun}s{'' if findings.exact else ' among those read'}"


def _hottest(findings: ProbeFindings) -> tuple[float, str]:
    """The largest share of all records that a hot key or a hot inner key has, with its words."""
    figures, placing = None if findings.partial else findings.figures, findings.placing
    hot = figures.hot if figures and figures.symbols > 1 else ()
    shares = [key.share for key in hot if findings.stands_out(key)]
    shares += [key.share for key in placing.hot_inner] if placing else []
    if not shares:
        return 0, ""
    noun, counts = findings.options.selector.noun, findings.counts
    words = f"hot {placing.layout.noun if placing and placing.layout else noun}"
    is_only_key = figures and figures.top_share == 1
    return max(shares) * counts.symbols / counts.records, f"one {noun}" if is_only_key else words


def _hot_in_partition(findings: ProbeFindings) -> str | None:
    if not (shares := findings.dominated):
        return None
    noun, number = findings.options.selector.noun, max(shares, key=shares.__getitem__)
    return f"one {noun} has {roughly(shares[number])} of partition {number}"


def _split_keys(findings: ProbeFindings) -> str | None:
    if not (placing := findings.placing) or (ratio := placing.split.ratio or 0) < _SPLIT:
        return None
    # Most of a key's records are not in a sample, and any of them may be elsewhere.
    share = f"{'at least ' if findings.sampled else ''}{roughly(ratio)}"
    return f"{share} split keys{' (round robin)' if placing.is_round_robin else ''}"


def _share_without_symbol(findings: ProbeFindings) -> float:
    """A tombstone has no value by design, so it is not counted as lacking a field of that."""
    counts = findings.counts
    deletions = counts.tombstones if findings.options.selector.kind == "value" else 0
    return (counts.skipped.total() - deletions) / max(1, counts.records - deletions)
