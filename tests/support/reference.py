"""Algorithm 1 as plainly as it can be written. It shares no code with the package."""

import math


def measurements(symbols, blocks=109, cap=32768, min_records=0):
    """Yields the first index, the last index and the figures of each measurement."""
    table, sizes, first = set(), [], 0
    for index, symbol in enumerate(symbols):
        if symbol in table:
            sizes.append(len(table) + 1)
        elif len(table) + 1 == cap:
            sizes.append(cap + 1)
        else:
            table.add(symbol)
            continue
        table = set()
        if len(sizes) >= blocks and index + 1 - first >= min_records:
            count, clipped = len(sizes), sizes.count(cap + 1)
            n_hat = 2 / math.pi * (sum(sizes) / count - 2 / 3) ** 2 / (1 + 0.27 / count)
            pairs = sum(math.comb(min(size, cap), 2) for size in sizes)
            corrected = round(pairs / (count - clipped + clipped / count), 2)
            figures = {
                "symbols": index + 1 - first,
                "blocks": count,
                "cap": cap,
                "clipped": clipped,
                "clip_rate": clipped / count,
                "n_hat": math.floor(n_hat),
                "n_corrected": corrected if clipped < count else None,
            }
            yield first, index, figures
            sizes, first = [], index + 1


def expected_events(records, symbol=lambda r: r.key(), per_key=False, min_records=1000, **how):
    """The estimate events of records as a consumer reads them, but for their intervals."""
    streams = {}
    for record in records:
        if symbol(record) is not None:
            key = record.key().decode() if per_key else None
            streams.setdefault((record.topic(), record.partition(), key), []).append(record)
    events = []
    for (topic, partition, key), stream in streams.items():
        for i, j, figures in measurements(map(symbol, stream), min_records=min_records, **how):
            first, last = stream[i].offset(), stream[j].offset()
            scope = f"{topic}/{partition}/{key}" if per_key else f"{topic}/{partition}"
            events.append(
                {
                    "type": "estimate",
                    "version": 1,
                    "id": f"{scope}/{first}-{last}",
                    "topic": topic,
                    "partition": partition,
                    "key": key,
                    "first_offset": first,
                    "last_offset": last,
                    "timestamp": stream[j].timestamp()[1],
                    **figures,
                }
            )
    return sorted(events, key=lambda e: (e["topic"], e["partition"], e["last_offset"]))


def comparable(events, eras=True):
    """Events without their intervals, and with `eras=False` without the `~era` of their ids."""
    trimmed = [{k: v for k, v in e.items() if k not in ("n_low", "n_high")} for e in events]
    return trimmed if eras else [{**e, "id": e["id"].partition("~")[0]} for e in trimmed]
