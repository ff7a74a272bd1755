"""One broker with TLS, mutual TLS, SASL and its authorizer on."""

import json
import re
import shlex
import subprocess

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from tests.support import streams
from tests.support.worker import streamest

pytestmark = pytest.mark.xdist_group("secured")

PASSWORD = "s3cr3t-pa55"
MODULES = "org.apache.kafka.common.security"


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    """A directory with two CAs, and certificates from the first for the broker and a client."""
    directory = tmp_path_factory.mktemp("pem")

    def openssl(line):
        subprocess.run(["openssl", *line.split()], cwd=directory, check=True, capture_output=True)

    for name in "ca", "other-ca", "broker", "client":
        signed = "" if name.endswith("ca") else "-CA ca.crt -CAkey ca.key"
        openssl(
            f"req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN={name} {signed} "
            f"-addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.crt"
        )
        both = [(directory / f"{name}.{part}").read_text() for part in ("key", "crt")]
        (directory / f"{name}.pem").write_text("".join(both))
    openssl(f"pkcs12 -export -in client.pem -out client.p12 -passout pass:{PASSWORD}")
    openssl(f"pkcs12 -export -legacy -in client.pem -out legacy.p12 -passout pass:{PASSWORD}")
    (directory / "password").write_text(f"{PASSWORD}\n")
    return directory


@pytest.fixture(scope="module")
def secured(new_kafka, pem):
    scram = f"{MODULES}.scram.ScramLoginModule required;"
    users = f'user_admin="{PASSWORD}" user_worker="{PASSWORD}"'
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": pem / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": pem / "ca.crt",
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        "listener.name.sasl.plain.sasl.jaas.config": (
            f"{MODULES}.plain.PlainLoginModule required {users};"
        ),
        "listener.name.sasl.scram-sha-256.sasl.jaas.config": scram,
        "listener.name.sasl.scram-sha-512.sasl.jaas.config": scram,
        "listener.name.narrow.sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.narrow.scram-sha-512.sasl.jaas.config": scram,
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:admin;User:CN=client",
    }
    listeners = {"TLS": "SSL", "MUTUAL": "SSL", "SASL": "SASL_SSL", "NARROW": "SASL_PLAINTEXT"}
    with new_kafka(properties=properties, listeners=listeners) as kafka:
        for mechanism in ScramMechanism.SCRAM_SHA_256, ScramMechanism.SCRAM_SHA_512:
            info = ScramCredentialInfo(mechanism, 4096)
            upsert = UserScramCredentialUpsertion("admin", info, PASSWORD.encode())
            kafka.admin.alter_user_scram_credentials([upsert])["admin"].result()
        yield kafka


@pytest.fixture
def connect(secured, pem, topic, tmp_path):
    """Fills the topic. Gives the flags for a listener and the text of a properties file."""
    secured.create(topic, 2)
    secured.produce(topic, streams.keyed(streams.uniform(4000, 10), 2))

    def flags(listener, properties):
        file = tmp_path / "client.properties"
        file.write_text(properties.replace("; ", "\n").replace("PEM/", f"{pem}/"))
        return "--brokers", f"127.0.0.1:{secured.ports[listener]}", "--client-config", file

    return flags


TLS = "security.protocol=SSL; ssl.ca.location=PEM/ca.crt"
SASL = "security.protocol=SASL_SSL; ssl.ca.location=PEM/ca.crt; sasl.username=admin"
JAVA = "ssl.truststore.type=PEM; ssl.truststore.location=PEM/ca.crt; acks=1; security.protocol"
WORKS = {
    "tls": ("TLS", TLS),
    "mutual tls": (
        "MUTUAL",
        f"{TLS}; ssl.certificate.location=PEM/client.crt; ssl.key.location=PEM/client.key",
    ),
    "mutual tls, java pem": ("MUTUAL", f"{JAVA}=SSL; ssl.keystore.location=PEM/client.pem"),
    "mutual tls, java pkcs12": (
        "MUTUAL",
        f"{JAVA}=SSL; ssl.keystore.location=PEM/client.p12; ssl.keystore.password={PASSWORD}",
    ),
    "plain, from a variable": ("SASL", f"{SASL}; sasl.mechanisms=PLAIN; sasl.password=${{env:PW}}"),
    "scram-256, from a file": (
        "SASL",
        f"{SASL}; sasl.mechanism=SCRAM-SHA-256; sasl.password=${{file:PEM/password}}",
    ),
    "scram-512, java": (
        "SASL",
        f"{JAVA}=SASL_SSL; sasl.mechanism=SCRAM-SHA-512; sasl.jaas.config={MODULES}.scram."
        f'ScramLoginModule required \\\n  username="admin" \\\n  password="{PASSWORD}";',
    ),
}
WRONG = f"sasl.password={PASSWORD}-not"
FAILS = {
    "wrong password": ("SASL", f"{SASL}; sasl.mechanism=PLAIN; {WRONG}", "sasl.password"),
    "wrong scram password": (
        "SASL",
        f"{SASL}; sasl.mechanism=SCRAM-SHA-512; {WRONG}",
        "invalid credentials",
    ),
    "untrusted ca": ("TLS", TLS.replace("ca.crt", "other-ca.crt"), "certificate verify failed"),
    "no client certificate": ("MUTUAL", TLS, "client certificate"),
    "no tls": ("TLS", "", "security.protocol"),
    "mechanism off at the broker": (
        "NARROW",
        f"{SASL.replace('SSL', 'PLAINTEXT')}; sasl.mechanism=PLAIN; {WRONG}",
        "supported mechanisms: SCRAM-SHA-512",
    ),
}


@pytest.mark.parametrize(("listener", "properties"), WORKS.values(), ids=WORKS)
def test_every_client_logs_in(secured, connect, workers, listener, properties):
    flags, env = connect(listener, properties), {"PW": PASSWORD}
    first = workers.start(secured, *flags, env=env).has_read(4000)
    first.stop()
    second = workers.start(secured, *flags, env=env).ready()
    assert len(second.samples("alphabet_size")) == len(workers.events(secured)) == 2
    assert PASSWORD not in first.log + second.get("/metrics")[1]


@pytest.mark.parametrize(("listener", "properties", "cause"), FAILS.values(), ids=FAILS)
def test_a_failed_login_is_named(secured, connect, workers, listener, properties, cause):
    worker = workers.start(secured, *connect(listener, properties))
    assert cause in worker.failure()
    assert PASSWORD not in worker.log


@pytest.mark.parametrize("joint", [" \\\n    ", "\\\n", "\\n\\\n  ", "\\n"])
def test_javas_inline_pem_works_however_its_lines_are_joined(connect, pem, topic, joint):
    files = {
        "ssl.truststore.certificates": ["other-ca.crt", "ca.crt"],
        "ssl.keystore.certificate.chain": ["client.crt"],
        "ssl.keystore.key": ["client.key"],
    }
    text = "security.protocol=SSL\n"
    for name, parts in files.items():
        lines = (line for part in parts for line in (pem / part).read_text().splitlines())
        text += f"{name}={joint.join(lines)}\n"
    flags = connect("MUTUAL", "")
    flags[-1].write_text(text)
    assert json.loads(streamest("probe", topic, *flags, "--json").stdout)["distinct"] == 10


def test_a_legacy_key_store_gets_a_command_that_mends_it(connect, pem, topic):
    def probe(store, password=PASSWORD):
        text = f"{JAVA}=SSL; ssl.keystore.location=PEM/{store}; ssl.keystore.password={password}"
        return streamest("probe", topic, *connect("MUTUAL", text), "--json")

    assert "ssl.keystore.password does not open" in probe("client.p12", "wrong").stderr
    command = re.search(r"openssl .* client\.pem(?=,)", probe("legacy.p12").stderr)[0]
    command = command.replace("client.pem", "converted.pem")
    subprocess.run([*shlex.split(command), "-passin", f"pass:{PASSWORD}"], cwd=pem, check=True)
    assert json.loads(probe("converted.pem").stdout)["distinct"] == 10


def documented_acls(workers):
    """The table in docs/run.md."""
    return [
        (ResourceType.TOPIC, workers.topic, AclOperation.READ),
        (ResourceType.TOPIC, workers.changelog, AclOperation.READ),
        (ResourceType.TOPIC, workers.changelog, AclOperation.WRITE),
        (ResourceType.TOPIC, workers.output, AclOperation.WRITE),
        (ResourceType.GROUP, workers.topic, AclOperation.READ),
    ]


def as_worker(secured, connect, acls):
    literal, allow = ResourcePatternType.LITERAL, AclPermissionType.ALLOW
    bindings = [AclBinding(k, name, literal, "User:worker", "*", op, allow) for k, name, op in acls]
    for created in secured.admin.create_acls(bindings).values():
        created.result()
    login = "sasl.username=worker", "sasl.mechanism=PLAIN", f"sasl.password={PASSWORD}"
    return *connect("SASL", SASL), *(f"-X{each}" for each in login)


@pytest.mark.parametrize("without", [None, 0, 1, 2, 3, 4])
def test_the_documented_acls_are_enough_and_each_is_needed(secured, connect, workers, without):
    secured.create(workers.changelog, 2, cleanup_policy="compact")
    secured.create(workers.output)
    acls = documented_acls(workers)
    if without is not None:  # still visible, so that the failure comes late
        acls[without] = (*acls[without][:2], AclOperation.DESCRIBE)
    flags = as_worker(secured, connect, acls)
    worker = workers.start(secured, *flags)
    if without in (None, 1):  # an empty changelog is not read
        worker.has_read(4000).stop()
        worker = workers.start(secured, *flags)
    if without is None:
        assert len(worker.ready().samples("alphabet_size")) == 2
    else:
        line = worker.failure()
        assert acls[without][1] in line
        assert "grant the ACLs" in line


def test_a_probe_needs_only_to_read_its_topic(secured, connect, workers):
    flags = as_worker(secured, connect, documented_acls(workers)[:1])
    assert json.loads(streamest("probe", workers.topic, *flags, "--json").stdout)["distinct"] == 10


def test_a_changelog_too_small_that_we_may_not_grow_is_named(secured, connect, workers):
    secured.create(workers.changelog, 1, cleanup_policy="compact")
    worker = workers.start(secured, *as_worker(secured, connect, documented_acls(workers)))
    assert f"partition count of {workers.changelog!r} to 2" in worker.failure()


def test_a_backlog_needs_to_describe_its_group(secured, connect, workers):
    topic, consumer = workers.topic, secured.consumer(group_id=workers.topic)
    consumer.commit(offsets=[TopicPartition(topic, 0, 1500)], asynchronous=False)
    consumer.close()
    flags = "--group", topic, "--json", *as_worker(secured, connect, documented_acls(workers)[:1])
    done = streamest("probe", *flags)
    assert (done.returncode, "grant the ACL Describe on it" in done.stderr) == (1, True)
    as_worker(secured, connect, [(ResourceType.GROUP, topic, AclOperation.DESCRIBE)])
    assert json.loads(streamest("probe", *flags).stdout)["lag"] == 500
