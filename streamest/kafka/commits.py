"""Where a consumer group has got to. Asking neither joins the group nor commits."""

import difflib
from concurrent.futures import Future
from typing import Any

from confluent_kafka import ConsumerGroupTopicPartitions, KafkaError
from confluent_kafka.admin import AdminClient

from streamest.kafka.admin import SECONDS, Admin
from streamest.kafka.troubles import Trouble, Unavailable, Unreadable
from streamest.records import Partition

_HINT_SECONDS = 3


def commits_of(admin: Admin, group: str) -> dict[Partition, int]:
    """The next offset that the group will read, wherever it has committed one. It is never empty.

    Kafka leaves out, without a word, the topics that we may not describe.
    """

    def fetch(client: AdminClient, _: set[str], limit: float) -> dict[str, Future[Any]]:
        asked = [ConsumerGroupTopicPartitions(group)]
        return dict(client.list_consumer_group_offsets(asked, request_timeout=limit))

    if (answer := admin.ask(fetch, {group}, SECONDS).get(group)) is None:
        raise Unavailable(f"cannot get the offsets of group {group!r}: {admin.why_unreachable()}")
    if isinstance(answer, KafkaError) and answer.code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
        words = f"the offsets of group {group!r} may not be read; grant the ACL Describe on it"
        raise Unreadable(words, Trouble.DENIED)
    listed = getattr(answer, "topic_partitions", None) or ()
    if commits := {Partition(p.topic, p.partition): p.offset for p in listed if p.offset >= 0}:
        return commits
    raise Unreadable(_why_none(admin, group), Trouble.MISSING)


def _why_none(admin: Admin, group: str) -> str:
    def listing(client: AdminClient, _: set[str], limit: float) -> dict[str, Future[Any]]:
        return {group: client.list_consumer_groups(request_timeout=limit)}

    answer = admin.ask(listing, {group}, _HINT_SECONDS).get(group)
    groups = [listed.group_id for listed in getattr(answer, "valid", None) or ()]
    if group in groups or getattr(answer, "errors", True):
        return f"group {group!r} has no committed offsets, on any topic that we may describe"
    if admin.has_group(group, _HINT_SECONDS):
        return (
            f"group {group!r} is no consumer group, but a share group or one of Kafka Connect's "
            "workers; it commits no offsets that could show a backlog"
        )
    similar = difflib.get_close_matches(group, groups, n=1)
    hint = f" (did you mean {similar[0]!r}?)" if similar else ""
    return (
        f"group {group!r} does not exist{hint}; Spark keeps its offsets in its own checkpoints and "
        "commits none, so for such a job use --since"
    )
