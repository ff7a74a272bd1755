"""Client settings under which a broker that is frozen or cut off is left behind in seconds.

A broker that dies closes its connections. One that hangs does not, and by default librdkafka
waits a minute for its answer, and five minutes before it asks who leads now.
"""

FOLLOW_LEADERS = {
    "topic.metadata.refresh.interval.ms": 3_000,
    "metadata.max.age.ms": 900_000,  # its default, which would otherwise shrink with the above
    "api.version.request.timeout.ms": 5_000,
}
# The question about leaders can itself go to the frozen broker. A link that needs longer than
# this for one fetch is too slow for a daemon, but may do for a probe.
FAILOVER = {**FOLLOW_LEADERS, "socket.timeout.ms": 7_000}
