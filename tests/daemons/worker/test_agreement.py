"""Workers of one `--id` must have the same settings."""

from dataclasses import replace

import pytest

from streamest.daemons.partition.settings import Settings
from streamest.daemons.worker.process import client_id_for, refusal_to_join
from streamest.symbols import Selector
from tests.support import streams

RUNNING = Settings(topics=("t",))


@pytest.mark.parametrize(
    ("flag", "setting"),
    [
        ("--symbol", {"symbol": Selector.parse("value:user")}),
        ("--strip-schema-id", {"symbol": replace(Selector("key"), strip_schema_id=True)}),
        ("--per", {"per": "key"}),
        ("--cap", {"cap": 100}),
        ("--window", {"window": 0}),
    ],
)
def test_each_setting_that_the_state_depends_on_is_named(flag, setting):
    error = refusal_to_join(
        replace(RUNNING, **setting), [client_id_for(RUNNING, "team_a,ws_dfat=true")]
    )
    assert f"with another {flag};" in str(error)


def test_other_settings_and_members_that_do_not_say_theirs_are_no_obstacle():
    newcomer = replace(RUNNING, topics=("t", "u"), change_factor=4, owner="shop", window=300.0)
    assert refusal_to_join(newcomer, [client_id_for(RUNNING, None), "streamest"]) is None


def test_a_worker_with_another_symbol_is_refused_until_the_others_stop(kafka, topic, workers):
    kafka.create(topic, 4)
    kafka.produce(topic, streams.keyed(streams.uniform(4000, 400), 4))
    first = workers.start(kafka, "-X", "client.id=shop").has_read(4000)
    other = workers.start(kafka, "--symbol", "value", "-X", "client.id=shop")
    assert "is running with another --symbol;" in other.failure(code=2)
    first.until(lambda: len(first.samples("symbols_total")) == 4, "its partitions")
    assert first.total("resets_total") == 0
    assert "reset of" not in workers.logs

    first.kill()
    successor = workers.start(kafka, "--symbol", "value")
    successor.until(lambda: successor.total("resets_total", reason="settings") == 4, "the resets")
