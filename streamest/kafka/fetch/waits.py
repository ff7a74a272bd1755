"""How long a broker may look for the records of one fetch.

Before Kafka 3.8, the end of that wait cancels a read from tiered storage (KIP-1018). That can leave
the segment unreadable for every consumer (KAFKA-15931), so tiered topics need a long wait.

But only a fetch at the end of a log shows that a commit marker was its last offset, and that fetch
takes the whole wait. So every other fetch should have a short one.
"""

from collections.abc import Mapping

USUAL_MS, TIERED_MS = 500, 10_000

_UNTIERED_MS = 10
_LAST_OFFSETS = 100  # of a log, which may be only markers, and are nearly always on the broker
# A partition that stays silent is asked again twice, with at least these waits.
_RETRY_WAITS_MS = 0, 1000, 5000
ATTEMPTS = len(_RETRY_WAITS_MS)


def wait_for_topic(settings: Mapping[str, str], asked_ms: int | None) -> int:
    """From its settings, which are empty if an ACL hides them, and the user's fetch.wait.max.ms."""
    if not settings:
        return asked_ms or USUAL_MS
    if settings.get("remote.storage.enable") != "true":
        return _UNTIERED_MS
    is_from_kafka_3_9 = "remote.log.copy.disable" in settings
    return USUAL_MS if is_from_kafka_3_9 else asked_ms or TIERED_MS


def wait_for_fetch(topic_ms: int, offsets_left: int, silences: int) -> int:
    first = topic_ms if offsets_left > _LAST_OFFSETS else min(topic_ms, USUAL_MS)
    return max(first, _RETRY_WAITS_MS[silences])


def silence_seconds(wait_ms: int) -> float:
    """After so long a fetch is given up. It may have queued behind another that took its wait."""
    return 1.5 if wait_ms <= USUAL_MS else 2 * wait_ms / 1000 + 3.25


PATIENCE_SECONDS = sum(map(silence_seconds, _RETRY_WAITS_MS))
