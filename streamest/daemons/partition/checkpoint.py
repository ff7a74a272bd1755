"""From a partition's state to the rows of its table, and back. `stored.py` has what they hold.

    checksum (8 bytes) | format (1 byte) | state (MessagePack)

The checksum is the XXH3 of all that follows it. Every format keeps the first two fields, so that
an old worker can tell a newer row from a damaged one.

Format 2 added `windows` to a partition's row. Format 3 added `mark` and `view`, the end, the
last offset and the population of the closed window, and a row for a later mark. Format 4 added the
rows of the judge, and the open window's theta sketch and its records without a symbol. Format 5
added the traits of the symbols, and the judge's peaks and its streaks for each kind. Format 6
added the gathered windows and the judge's incidents, and follows `missing` as a share.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import msgpack
import numpy as np
from xxhash import xxh3_64_digest

from streamest.daemons.partition.settings import Settings
from streamest.daemons.partition.stored import Fields, KeyRow, MarkRow, PartitionRow
from streamest.judge.change import ACCEPTED_AFTER, DAY
from streamest.sketches.profiler import SAMPLE_SIZE
from streamest.sketches.record_sample import Sample
from streamest.timestamps import in_milliseconds

FORMAT = 6

Rows = dict[bytes, bytes | None]  # in the order to write them; None deletes a row


class TooNew(Exception):
    pass


@dataclass(frozen=True)
class Checkpoint:
    """The rows of one partition, in the newest format. A corrupt row is None."""

    own: PartitionRow | None  # also None if there is no such row
    is_corrupt: bool  # the partition's own row is there, but damaged
    keys: Mapping[bytes, KeyRow | None]
    judge: Mapping[bytes, Fields | None]


def read(partition: int, rows: Mapping[bytes, bytes]) -> Checkpoint:
    states = {key: decode(row) for key, row in rows.items()}
    own, later = states.pop(row_key(partition), None), states.pop(mark_key(partition), None)
    judge = {
        key: _upgraded_judge(states.pop(key))
        for key in rows
        if key.startswith(judge_key(partition))
    }
    if own is None:
        return Checkpoint(None, row_key(partition) in rows, states, judge)
    row: PartitionRow = _upgraded(own)
    if later and _is_ahead_of(row, later):
        row["mark"] = later["mark"]
    return Checkpoint(row, False, states, judge)


def _is_ahead_of(row: PartitionRow, later: MarkRow) -> bool:
    is_of_this_log = (later["topic_id"], later["era"]) == (row["topic_id"], row["era"])
    return is_of_this_log and later["mark"][0] >= row["offset"]


def _upgraded(row: Any) -> Any:
    """A partition's row of any format, with what the older ones lack."""
    row = {"windows": None, "view": None, "mark": None} | row
    # Format 2 has timestamps in their producer's unit.
    row["keys"] = row["keys"] and [(*e[:3], in_milliseconds(e[3]), e[4]) for e in row["keys"]]
    if windows := row["windows"]:
        (first, last), profiler = windows["offsets"], windows["profiler"]
        windows["undecided"][2] = list(map(in_milliseconds, windows["undecided"][2]))
        if isinstance(profiler["sample"], bytes):  # Before format 4, it was two rows of words.
            sample = Sample(SAMPLE_SIZE)
            sample.add(*np.frombuffer(profiler["sample"], "<u8").reshape(2, -1))
            profiler["sample"] = sample.dump()
        lacking = {"closed_end": None, "closed_last_offset": first - 1}
        lacking["records"] = profiler["symbols"], first, last
        row["windows"] = lacking | windows
        if "gathered" not in windows:
            none = {"records": 0, "digests": b"", "first_offset": 0, "start": None}
            row["windows"]["gathered"] = none | {
                "traits": windows.get("traits", b""),
                "spots": (0, b""),
            }
        # Before there were traits, the offsets of the symbols stood in their place.
        if "traits" not in windows and "gathered" not in windows:
            digests, with_symbol, times, *every = windows["undecided"]
            offsets, known = every[0] if every else with_symbol, set(with_symbol)
            traits = [0 if offset in known else None for offset in offsets]
            row["windows"]["undecided"] = digests, traits, times, offsets
    if view := row["view"]:
        row["view"] = {"heard_at": view["arrived_at"]} | view
    return row


def _upgraded_judge(row: Any) -> Any:
    """A sketch's row is as it always was."""
    if row and "judge" in row:
        row = _judge_of_format_5(row)
    return _judge_of_format_6(row) if row and "counts" in row and "pace" not in row else row


def _judge_of_format_5(row: Any) -> Any:
    """Format 4 followed one change at a time, and had no peaks."""
    old, (verdict, usual_distinct, returning, *_) = row["judge"], row["ruling"]
    streak = {"windows": old["odd"], "lasted": old["lasted"], "calm": len(old["calm"])}
    counts = {name: old[name] for name in ("number", "usual", "busy", "steady", "calm", "former")}
    counts |= {"suspect": None, "under_way": [], "replacements": []}
    counts["accepted"] = [old["accepted"]] if old["accepted"] else []
    if old["change"]:
        counts["under_way"] = [streak | dict(zip(("kind", "start"), old["change"], strict=True))]
    elif old["odd"]:
        counts["suspect"] = streak | {"kind": verdict, "start": old["odd"][0][0]["start"]}
    ruling = verdict, "as_usual", None, usual_distinct, returning  # No gauge shows the rule.
    return {
        "time": old["number"],
        "counts": counts,
        "shares": {},
        "start": row["start"],
        "ruling": ruling,
    }


def _judge_of_format_6(row: Any) -> Any:
    """Format 5 had one set of peaks for each kind, and did not know how long an incident was."""
    counts, time, (verdict, rule, *figures) = row["counts"], row["time"], row["ruling"]
    shares = dict(row["shares"])
    recovered = {
        kind: [{"time": began, "strengths": highest} for began, highest in share["incidents"]]
        for kind, share in shares.items()
    }
    shares["missing"] = _take_missing(counts, time)
    lasted = {count["kind"]: count["lasted"] for count in counts["under_way"]}
    for kind, share in shares.items():
        if share["changes"] and share["changes"][-1]["lasted"] < ACCEPTED_AFTER:
            lasted[kind] = share["changes"][-1]["lasted"]
    rule = "over_its_peak" if rule == "more_keyless" else rule
    present = {k: {"time": time - n, "strengths": {}, "lasted": n} for k, n in lasted.items()}
    return row | {
        "pace": 1,
        "shares": {kind: _shares_of_format_6(kind, share) for kind, share in shares.items()},
        "routine": {"present": present, "recovered": recovered},
        "ruling": (verdict, rule, *figures, dict.fromkeys(lasted, True)),
    }


def _shares_of_format_6(kind: str, old: Any) -> Any:
    def streak(stored: Any) -> Any:
        change = kind, stored.pop("start"), stored.pop("evidence")
        return stored | {"change": change}

    peaks = {name: old[name] for name in ("learnt", "young", "sizes")} | {"days": {}}
    for day, level, highest in old["days"]:
        peaks["days"].setdefault(day, {})[level] = highest
    suspect, changes = old["suspect"] and streak(old["suspect"]), [*map(streak, old["changes"])]
    return {"peaks": {kind: peaks}, "suspect": suspect, "changes": changes}


def _take_missing(counts: Any, time: int) -> Any:
    """Move the changes of the kind `missing` out of `counts`, with peaks from its usual."""

    def keyless(windows: Any) -> float:
        shares = (1 - window["symbols"] / window["records"] for window, *_ in windows)
        return max(shares, default=0.0)

    def streak(start: int | None, share: float, lasted: int, calm: int) -> Any:
        shares = {"before": {"missing": peak}, "highest": {"missing": share}}
        times = {"start": start, "time": time - lasted, "lasted": lasted, "calm": calm}
        return shares | times | {"evidence": ("missing", share, peak)}

    def taken(old: Any) -> Any:
        return streak(old["start"], keyless(old["windows"]), old["lasted"], old["calm"])

    accepted = [start for kind, start in counts["accepted"] if kind == "missing"]
    usual = counts["former"] if accepted else counts["usual"]
    peak, now = keyless(usual), keyless(counts["usual"]) if counts["usual"] else 1.0
    changes = [streak(start, now, ACCEPTED_AFTER, 0) for start in accepted]
    changes += [taken(count) for count in counts["under_way"] if count["kind"] == "missing"]
    suspect = None
    if counts["suspect"] and counts["suspect"]["kind"] == "missing":
        suspect, counts["suspect"] = taken(counts["suspect"]), None
    counts["under_way"] = [count for count in counts["under_way"] if count["kind"] != "missing"]
    counts["accepted"] = [count for count in counts["accepted"] if count[0] != "missing"]
    peaks = {
        "learnt": len(usual),
        "young": [],
        "days": [(time // DAY, 0, {"missing": now})] if usual else [],
        "sizes": [window["records"] for window, *_ in usual[-1:]],
    }
    return peaks | {"suspect": suspect, "changes": changes}


def fingerprint(settings: Settings) -> str:
    """The settings that an open measurement depends on.

    A row holds this text, and any other text resets the row. So its spelling must never change.
    """
    return f"symbol={settings.symbol.fingerprint} per={settings.per} cap={settings.cap}"


def encode(state: Mapping[str, object]) -> bytes:
    body: bytes = bytes([FORMAT]) + msgpack.packb(state)
    return xxh3_64_digest(body) + body


def decode(row: bytes) -> Any:
    """What `encode` was given, or None if the row is corrupt."""
    checksum, body = row[:8], row[8:]
    if not body or xxh3_64_digest(body) != checksum:
        return None
    if body[0] > FORMAT:
        raise TooNew(f"has format {body[0]}, and this release reads formats up to {FORMAT}")
    return msgpack.unpackb(body[1:], strict_map_key=False)


def row_key(partition: int, *within: object) -> bytes:
    """`3` for the row of partition 3, and `3/…` for its other rows."""
    return "/".join(map(str, (partition, *within))).encode()


def mark_key(partition: int) -> bytes:
    return row_key(partition, "mark")


def judge_key(partition: int, *within: object) -> bytes:
    return row_key(partition, "judge", *within)


def partition_of(key: bytes | None) -> int | None:
    """None for a key that we did not write."""
    number = (key or b"").partition(b"/")[0]
    return int(number) if number.isdigit() and len(number) < 10 else None
