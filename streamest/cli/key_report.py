"""The part of a topic's report that says what its keys look like, and where they go."""

from collections.abc import Iterator, Mapping

from streamest.cli import figures
from streamest.estimators.hot import PARTITION_SHARE
from streamest.probe.chunks import partition_and_offset
from streamest.probe.findings import Findings, HotKey, Placing, StaleKeys
from streamest.probe.placement import NAMES, PlacingRule, by_partitioner
from streamest.symbols.names import Names
from streamest.text import counted, percent

_SHAPES, _SHAPES_IN_JSON, _PARTITIONS = 3, 10, 5
_WIDTH = 60  # of a row's value


def json_fields(found: Findings) -> dict[str, object]:
    description, placing = found.description, _placing(found)
    shapes = description.shapes[:_SHAPES_IN_JSON] if description else []
    rules = placing.rules if placing else None
    ratio = placing.split.ratio if placing and _sees_all_partitions(found, placing) else None
    stale = found.stale if found.stale and found.stale.is_of_all else None
    return {
        "shapes": [{"shape": shape, "share": round(share, 3)} for shape, share in shapes],
        "schema_ids": description.schema_ids if description else [],
        "partitioners": None if rules is None else by_partitioner(rules),
        "split_ratio": None if ratio is None else round(ratio, 6),
        "stale_low": found.stale.certain if found.stale else None,
        "stale_high": stale.certain + stale.doubtful if stale else None,
    }


def hot_fields(found: Findings, partition: int) -> list[dict[str, object]] | None:
    if not (placing := _placing(found)):
        return None
    if (keys := placing.hot.get(partition, None if found.sampled else [])) is None:
        return None
    names = _names(keys)
    return [
        figures.hot_fields(hot, names) | {"offset": partition_and_offset(hot.offset)[1]}
        for _, hot in keys
    ]


def shape_rows(found: Findings) -> list[figures.Row]:
    shapes = found.description.shapes if found.description else []
    if len(shapes) == 1:
        return [("shape", shapes[0][0])]
    parts = [f"{shape} ({_roughly(share)})" for shape, share in shapes[:_SHAPES]]
    if others := shapes[_SHAPES:]:
        parts.append(f"others ({_roughly(sum(share for _, share in others))})")
    line = ", ".join(parts)
    return figures.labelled("shapes", [line] if line and len(line) <= _WIDTH else parts)


def stale_rows(stale: StaleKeys | None) -> list[figures.Row]:
    """They follow the live keys."""
    if not stale:
        return []
    rows, least = [], "" if stale.is_of_all else "at least "
    if stale.certain:
        are = "is a stale copy" if stale.certain == 1 else "are stale copies"
        rows.append(("", f"{least}{stale.certain:,} of those {are} in another partition"))
    if stale.doubtful:
        count = f"{least}{stale.doubtful:,}"
        rows.append(("", f"{count} of those may be stale: another partition has a tombstone"))
    return rows


def placement_rows(found: Findings) -> list[figures.Row]:
    if not (placing := _placing(found)):
        return []
    rows = figures.labelled("large partitions", list(_outsized_lines(found, placing)))
    if placing.rules is not None:
        rows += figures.labelled("placed by", _rule_lines(placing.rules, placing.partitions))
    if placing.split.split:
        rows.append(("split keys", _split_text(found, placing)))
    return rows


def remarks(found: Findings, noun: str, *, can_strip: bool) -> Iterator[str]:
    if can_strip and found.description and len(ids := found.description.schema_ids) > 1:
        listed = f"{', '.join(map(str, ids[:-1]))} and {ids[-1]}"
        yield (
            f"The {noun}s begin with the schema ids {listed}, and a {noun} counts once under each. "
            "--strip-schema-id counts them without the id."
        )
    if not (placing := _placing(found)) or not placing.rules:
        return
    if len({rule.partitioner for rule in placing.rules}) > 1:
        yield (
            "Different partitioners wrote these records, and they send the same key to different "
            "partitions. That breaks ordering, compaction and joins. If several are still in use, "
            "give every producer the same one; Java's is murmur2_random in librdkafka."
        )
    if any(rule.partitions < placing.partitions for rule in placing.rules):
        yield (
            "It seems that partitions were added. That sends keys to new partitions, and their "
            "earlier records stay where they were."
        )


def _placing(found: Findings) -> Placing | None:
    """The front of a few partitions says nothing of the topic."""
    return found.description.placing if found.description and not found.partial else None


def _sees_all_partitions(found: Findings, placing: Placing) -> bool:
    return len(found.ranges) == placing.partitions


def _outsized_lines(found: Findings, placing: Placing) -> Iterator[str]:
    outsized = [each.partition for each in found.outsized]
    for number in outsized[:_PARTITIONS]:
        if (keys := placing.hot.get(number, None if found.sampled else [])) is None:
            yield f"{number}: too little was sampled; try --partition {number}"
        elif keys:
            hot, about = keys[0].hot, "about " * found.sampled
            name = figures.quoted("key", hot, _names(keys))
            yield f"{number}: {name} has {about}{_roughly(hot.share)} of its records"
        elif found.sampled:
            yield f"{number}: no key stands out in the sample"
        else:
            yield f"{number}: no key has {PARTITION_SHARE:.0%} of its records"
    if more := outsized[_PARTITIONS:]:
        yield f"and {len(more):,} more (--json has them all)"


def _rule_lines(rules: Mapping[PlacingRule, float], partitions: int) -> list[str]:
    if not rules:
        return ["no default partitioner of Java, librdkafka or Sarama"]
    shares = {}
    for (name, count), share in rules.items():
        earlier = f", over {counted(count, 'partition')}" * (count < partitions)
        shares[f"{NAMES[name]} ({name}){earlier}"] = share
    if (rest := 1 - sum(rules.values())) > 1e-6:
        shares["some other rule"] = rest
    if len(shares) == 1:
        return list(shares)
    return [f"{rule}: {_roughly(share, 'about ')} of the records" for rule, share in shares.items()]


def _split_text(found: Findings, placing: Placing) -> str:
    split = placing.split
    share = f"{percent(split.ratio or 0)} of the keys that recur"
    if found.sampled:  # most of a key's records were not read, and any of them may be elsewhere
        return f"{share} in the sample are in several partitions; --full finds all"
    about = "about " * (not split.is_of_all and split.ratio != 1)
    where = "partitions" if _sees_all_partitions(found, placing) else "of these partitions"
    return f"{about}{share} are in several {where}"


def _names(keys: list[HotKey]) -> Names:
    return Names(key for key, _ in keys)


def _roughly(share: float, about: str = "") -> str:
    if share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{about}{share:.0%}"
