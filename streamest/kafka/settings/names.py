"""What each property's name means to us. Any name that is not listed goes to librdkafka as it is.

The lists cover every property of the producer, consumer and admin client of Apache Kafka 4.1, and
those of Confluent's serializers.
"""


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


_RENAMED = {
    "fetch.max.wait.ms": "fetch.wait.max.ms",
    "metadata.broker.list": "bootstrap.servers",
    "sasl.mechanisms": "sasl.mechanism",
    "sasl.oauthbearer.assertion.template.file": "sasl.oauthbearer.assertion.jwt.template.file",
    "sasl.oauthbearer.client.credentials.client.id": "sasl.oauthbearer.client.id",
    "sasl.oauthbearer.client.credentials.client.secret": "sasl.oauthbearer.client.secret",
    "ssl.keystore.certificate.chain": "ssl.certificate.pem",
    "ssl.keystore.key": "ssl.key.pem",
    "ssl.truststore.certificates": "ssl.ca.pem",
}

# Java's registry client takes these with or without "schema.registry." in front.
_REGISTRY_ALSO_BARE = (
    "basic.auth.",
    "bearer.auth.",
    "context.name.strategy",
    "proxy.host",
    "proxy.port",
    "request.header.",
)

# The guarantees rest on these, so they are ignored in a file and refused in -X.
RESERVED = _names("""
    acks allow.auto.create.topics auto.offset.reset delivery.report.only.error delivery.timeout.ms
    enable.auto.commit enable.auto.offset.store enable.idempotence enable.partition.eof group.id
    group.protocol isolation.level message.max.bytes message.timeout.ms
    partition.assignment.strategy request.required.acks transactional.id
""")

# In a file these were chosen for another program. librdkafka has them, so -X can still set them.
TUNING = _names("""
    auto.commit.enable auto.commit.interval.ms batch.num.messages batch.size check.crcs
    compression.codec compression.level compression.type enable.gapless.guarantee fetch.max.bytes
    fetch.message.max.bytes fetch.min.bytes fetch.queue.backoff.ms fetch.wait.max.ms
    group.instance.id group.remote.assignor heartbeat.interval.ms linger.ms max.in.flight
    max.in.flight.requests.per.connection max.partition.fetch.bytes max.poll.interval.ms
    message.send.max.retries partitioner queue.buffering.max.kbytes queue.buffering.max.messages
    queue.buffering.max.ms queued.max.messages.kbytes queued.min.messages retries
    retry.backoff.max.ms retry.backoff.ms session.timeout.ms share.acknowledgement.mode
    socket.timeout.ms statistics.interval.ms topic.metadata.refresh.interval.ms
    transaction.timeout.ms
""")

# librdkafka lacks these, and they make no difference to whether or how safely we connect.
_JAVA_TUNING = _names("""
    auto.include.jmx.reporter block.on.buffer.full bootstrap.controllers buffer.memory
    compression.gzip.level compression.lz4.level compression.zstd.level config.providers
    default.api.timeout.ms deserializer.encoding exclude.internal.topics interceptor.classes
    internal.leave.group.on.close internal.throw.on.fetch.stable.offset.unsupported
    key.deserializer key.deserializer.encoding key.serializer key.serializer.encoding max.block.ms
    max.poll.records max.request.size metadata.fetch.timeout.ms metadata.max.idle.ms
    metric.reporters metrics.num.samples metrics.recording.level metrics.sample.window.ms
    partitioner.adaptive.partitioning.enable partitioner.availability.timeout.ms partitioner.class
    partitioner.ignore.keys receive.buffer.bytes send.buffer.bytes serializer.encoding
    share.acquire.mode socket.connection.setup.timeout.max.ms transaction.two.phase.commit.enable
    value.deserializer value.deserializer.encoding value.serializer value.serializer.encoding

    sasl.kerberos.ticket.renew.jitter sasl.kerberos.ticket.renew.window.factor
    sasl.login.connect.timeout.ms sasl.login.read.timeout.ms sasl.login.refresh.buffer.seconds
    sasl.login.refresh.min.period.seconds sasl.login.refresh.window.factor
    sasl.login.refresh.window.jitter sasl.login.retry.backoff.max.ms sasl.login.retry.backoff.ms
    sasl.oauthbearer.clock.skew.seconds sasl.oauthbearer.expected.audience
    sasl.oauthbearer.expected.issuer sasl.oauthbearer.jwks.endpoint.refresh.ms
    sasl.oauthbearer.jwks.endpoint.retry.backoff.max.ms
    sasl.oauthbearer.jwks.endpoint.retry.backoff.ms sasl.oauthbearer.jwks.endpoint.url
    sasl.oauthbearer.scope.claim.name ssl.enabled.protocols ssl.keymanager.algorithm ssl.protocol
    ssl.trustmanager.algorithm

    auto.register.schemas derive.type http.connect.timeout.ms http.read.timeout.ms
    id.compatibility.strict key.schema.id.deserializer key.schema.id.serializer
    key.subject.name.strategy latest.cache.size latest.cache.ttl.sec latest.compatibility.strict
    max.retries max.schemas.per.subject missing.cache.size missing.id.cache.ttl.sec
    missing.schema.cache.ttl.sec missing.version.cache.ttl.sec normalize.schemas
    propagate.schema.tags reference.lookup.only reference.subject.name.strategy
    retries.max.wait.ms retries.wait.ms schema.format schema.reflection skip.known.types
    subject.name.strategy type.property url.randomize use.deprecated.format use.latest.version
    use.latest.with.metadata use.schema.guid use.schema.id value.schema.id.deserializer
    value.schema.id.serializer value.subject.name.strategy

    application.id application.server cache.max.bytes.buffering commit.interval.ms
    default.deserialization.exception.handler default.key.serde
    default.production.exception.handler default.timestamp.extractor default.value.serde
    num.standby.replicas num.stream.threads processing.guarantee replication.factor state.dir
    statestore.cache.max.bytes topology.optimization
""")
_JAVA_TUNING_PREFIXES = (
    "apicurio.registry.",
    "avro.",
    "config.providers.",
    "confluent.monitoring.interceptor.",
    "json.",
    "metrics.context.",
    "rule.",
    "specific.avro.",
    "specific.protobuf.",
    "spring.deserializer.",
    "spring.json.",
)

# Java code that has a say in security. Connecting without it could be less safe than was meant.
JAVA_PLUG_INS = _names("""
    sasl.login.class security.providers ssl.engine.factory.class ssl.provider
    ssl.secure.random.implementation
""")

# `login` and `tls` turn these into librdkafka's, and the registry's client takes the last three.
_JAVA_SECURITY = _names("""
    sasl.client.callback.handler.class sasl.jaas.config sasl.login.callback.handler.class
    ssl.keystore.certificate.chain ssl.keystore.key ssl.keystore.type ssl.truststore.certificates
    ssl.truststore.location ssl.truststore.password ssl.truststore.type
    basic.auth.credentials.source basic.auth.user.info schema.registry.url
""")


def usual(name: str) -> str:
    """The one name that we use for a property that has several."""
    bare = name.removeprefix("schema.registry.")
    return bare if bare.startswith(_REGISTRY_ALSO_BARE) else _RENAMED.get(name, name)


def is_registrys(name: str) -> bool:
    return name.startswith(("schema.registry.", *_REGISTRY_ALSO_BARE))


def is_java_tuning(name: str) -> bool:
    return name in _JAVA_TUNING or name.startswith(_JAVA_TUNING_PREFIXES)


def is_only_javas(name: str) -> bool:
    """Whether a file with this property must have been written for Java."""
    return name in _JAVA_SECURITY or is_java_tuning(name)
