import pytest

from streamest.symbols.registries import schemas
from tests.support.registry import SmallRegistry
from tests.support.schemas import Writers, selector, symbols


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(schemas, "_RETRY_SECONDS", (0.001,) * len(schemas._RETRY_SECONDS))


@pytest.fixture
def registry():
    with SmallRegistry() as running:
        yield running


@pytest.fixture
def writers(registry):
    return Writers(registry.url)


@pytest.fixture
def at(registry):
    """The symbols at a path of these values, which must be the same alone as in a batch."""

    def find(path, *values):
        chosen = selector(f"value:{path}", registry.url)
        together = symbols(chosen, values)
        assert together == [symbols(chosen, [value])[0] for value in values]
        return together

    return find
