import random
import ssl
import subprocess
import sys
import uuid

import pytest

from streamest.errors import InputError
from streamest.symbols import RegistryDown, Selector, Skip
from streamest.symbols.registries import protoc
from streamest.symbols.registries.schemas import Schemas
from streamest.symbols.selector import configured
from tests.support.registry import SmallRegistry
from tests.support.schemas import record, selector, symbols
from tests.support.streams import FakeRecord

SCHEMA = record("A", id="long")
SECRET = "hunter2"


def framed(number):
    return number.to_bytes(5) + b"\2"


def test_a_schema_is_fetched_once_and_an_unknown_id_is_a_skip(registry):
    chosen, values = selector("value:id", registry.url), [registry.add(SCHEMA) + b"\2", framed(9)]
    for _ in range(3):
        assert symbols(chosen, [*values, None]) == [b"1", Skip.UNKNOWN_SCHEMA, None]
    assert [each for each in registry.requests if "/9" not in each] == [
        "/schemas/ids/1?subject=t-value"
    ]


def test_a_stray_id_does_not_hide_the_schema_that_gets_that_id_next(registry):
    chosen = selector("value:id", registry.url)
    assert symbols(chosen, [framed(1)]) == [Skip.UNKNOWN_SCHEMA]
    registry.add(SCHEMA)
    assert symbols(chosen, [framed(1)]) == [b"1"]


JUNK = {
    "random ids": [framed(number) for number in random.Random(0).sample(range(2**32), 20_000)],
    "serial ids": [framed(number) for number in range(1000, 21_000)],
    "guids": [b"\1" + random.Random(seed).randbytes(20) for seed in range(20_000)],
}


@pytest.mark.parametrize("junk", JUNK)
def test_junk_ids_neither_flood_the_registry_nor_hide_a_new_schema(registry, junk):
    registry.next_id = 777_000
    chosen, old = selector("value:id", registry.url), registry.add(SCHEMA) + b"\2"
    for start in range(0, 20_000, 2000):
        registry.next_id += 1000
        # Records of the old schema, and one record of a schema that is registered just now.
        new = registry.add(record(f"V{start}", id="long"), subject=":.dr:t-value") + b"\4"
        found = symbols(chosen, [*JUNK[junk][start : start + 2000], old, old, old, new])
        assert found == [Skip.UNKNOWN_SCHEMA] * 2000 + [b"1", b"1", b"1", b"2"]
    assert len(registry.requests) < 100


@pytest.mark.parametrize("lists", [True, False])
@pytest.mark.parametrize("junk", JUNK)
def test_a_rare_schema_is_found_among_junk_and_after_it(registry, junk, lists):
    registry.lists, registry.next_id = lists, 500_000
    chosen, flood = selector("value:id", registry.url), JUNK[junk][:80]
    by_id = registry.add(SCHEMA) + b"\2"
    by_guid = b"\1" + uuid.UUID(registry.subjects["t-value"][0]["guid"]).bytes + b"\4"
    assert symbols(chosen, [*flood, by_id, by_guid])[-2:] == [b"1", b"2"]
    registry.next_id = 900_000
    assert symbols(chosen, [registry.add(record("B", id="long")) + b"\6"]) == [b"3"]


def test_a_listing_that_lacks_a_real_schema_is_not_believed(registry, monkeypatch):
    common, rare = (registry.add(record(name, id="long")) + b"\2" for name in "AB")
    monkeypatch.setattr(Schemas, "frames", lambda *_, **__: {framed(7)[:5]})
    values = [*JUNK["serial ids"][:50], common, common, rare]
    assert symbols(selector("value:id", registry.url), values)[-3:] == [b"1"] * 3


def test_a_listing_goes_on_past_a_short_page_and_is_whole_or_nothing(registry):
    registry.longest_list = 2
    frames = {registry.add(record(f"V{number}", id="long")) for number in range(5)}
    assert {f for f in Schemas(registry.url, {}).frames(4) if len(f) == 5} == frames
    assert Schemas(registry.url, {}).frames(2) is None


def test_a_login_that_is_refused_for_a_listing_is_an_outage(registry):
    registry.login = f"me:{SECRET}"
    with pytest.raises(RegistryDown, match="401"):
        Schemas(registry.url, {}).frames(1)


@pytest.mark.parametrize("status", [200, 401, 403, 404, 429, 500, 503])
def test_no_answer_but_the_registrys_own_makes_a_skip(registry, status):
    chosen = selector("value:id", registry.url)
    records = [FakeRecord(v=registry.add(SCHEMA) + b"\2")]
    registry.status, unasked = status, chosen.unasked(records)
    with pytest.raises(RegistryDown, match=registry.url):
        chosen.fetch(unasked)
    assert chosen.registry.down
    assert unasked
    registry.status = None
    chosen.fetch(unasked)
    registry.status = status
    assert (bool(chosen.unasked(records)), chosen.registry.down) == (False, None)
    assert chosen.symbols(records) == [b"1"]


@pytest.mark.parametrize("status", [408, 429, 500, 502, 503, 504])
def test_a_passing_fault_is_retried_three_times(registry, status):
    value = registry.add(SCHEMA) + b"\2"
    registry.statuses = [status] * 3
    assert symbols(selector("value:id", registry.url), [value]) == [b"1"]
    registry.statuses = [status] * 4
    with pytest.raises(RegistryDown, match=f"HTTP {status}"):
        symbols(selector("value:id", registry.url), [value])


def test_a_wrong_path_is_not_taken_for_an_unknown_id(registry):
    with pytest.raises(RegistryDown, match="check the path"):
        symbols(selector("value:id", f"{registry.url}/api"), [framed(1)])


def test_basic_auth_comes_from_the_client_file_or_the_url(registry):
    registry.login, value = f"me:{SECRET}", registry.add(SCHEMA) + b"\2"
    java = {"basic.auth.credentials.source": "USER_INFO", "schema.registry.url": registry.url}
    for url, properties in (
        (None, java | {"basic.auth.user.info": registry.login}),
        (registry.url, {"schema.registry.basic.auth.user.info": registry.login}),
        (registry.url.replace("//", f"//{registry.login}@"), {}),
    ):
        assert symbols(selector("value:id", url, properties), [value]) == [b"1"]
    with pytest.raises(RegistryDown, match=r"401; check basic\.auth\.user\.info") as refusal:
        symbols(selector("value:id", registry.url.replace("//", f"//you:{SECRET}@")), [value])
    assert SECRET not in str(refusal.value)


def test_tls_checks_the_registry_and_shows_a_client_certificate(tmp_path):
    command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=r -keyout key"
    command += " -out crt.pem -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *command.split()], cwd=tmp_path, check=True, capture_output=True)
    certificate, key = str(tmp_path / "crt.pem"), str(tmp_path / "key")
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificate)
    tls.load_cert_chain(certificate, key)
    tls.verify_mode = ssl.CERT_REQUIRED
    trust = {"schema.registry.ssl.truststore.location": certificate}
    mutual = trust | {
        "schema.registry.ssl.certificate.location": certificate,
        "schema.registry.ssl.key.location": key,
    }
    with SmallRegistry(tls) as registry:
        value = registry.add(SCHEMA) + b"\2"
        assert symbols(selector("value:id", registry.url, mutual), [value]) == [b"1"]
        for properties, cause in ({}, "ssl.ca.location"), (trust, "cannot be reached"):
            with pytest.raises(RegistryDown, match=cause):
                symbols(selector("value:id", registry.url, properties), [value])


@pytest.mark.parametrize(
    ("scheme", "properties", "cause"),
    [
        ("", {}, "takes a URL"),
        ("http://", {"basic.auth.user.info": SECRET}, "username"),
        ("http://", {"schema.registry.proxy": f"me:{SECRET}@127.0.0.1:1"}, "proxy"),
        ("http://", {"schema.registry.proxy": f"http://me:{SECRET}/@127.0.0.1:1"}, "proxy"),
        ("http://", {"schema.registry.ssl.ca.location": "nowhere"}, "No such file"),
        ("http://", {"schema.registry.ssl.truststore.location": "a.jks"}, "keytool"),
    ],
)
def test_a_bad_setting_is_named_at_once(registry, scheme, properties, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        selector("value:id", registry.url.replace("http://", scheme), properties)
    assert SECRET not in str(refusal.value)


def test_a_missing_extra_is_named_with_its_install_command(registry, monkeypatch):
    text = registry.add("message A {}", "PROTOBUF") + b"\0"
    protoc._run.cache_clear()
    monkeypatch.setitem(sys.modules, "grpc_tools", None)
    with pytest.raises(RegistryDown, match=r"pip install '\.\[protoc\]'"):
        symbols(selector("value:id", registry.url), [text])
    monkeypatch.setitem(sys.modules, "fastavro", None)
    with pytest.raises(InputError, match=r"pip install '\.\[registry\]'"):
        selector("value:id", registry.url)


@pytest.mark.parametrize("text", ["key", "value", "header:h", "value:id"])
def test_a_client_files_registry_is_not_used_with_strip_schema_id(registry, text):
    chosen = configured(Selector.parse(text), True, None, {"schema.registry.url": registry.url})
    assert chosen.registry is None
    assert chosen.strip_schema_id
