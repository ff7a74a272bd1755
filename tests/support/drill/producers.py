"""Healthy topics whose producers start and stop, or whose keys are replaced by design."""

from functools import lru_cache

import numpy as np

from tests.support.drill.streams import DAY, Stream, level, zipf
from tests.support.drill.vocabulary import Vocabulary

_DAYS, _HOUR = 3, DAY // 24
_NAMES = b"id-%07d", b"JOB_%d"  # how the first and the second producer spell, if they differ


def _part(number, start, minutes):
    """How much of a window lies within so many minutes from `start`, which is in windows."""
    return max(0, min(number + 1, start + minutes / 5) - max(number, start))


def _spells(number, a_day, minutes):
    """The same for spells at random times, one in each equal part of a day."""
    period = DAY / a_day
    turn = int(number // period)
    start = period * turn + np.random.default_rng([turn, a_day]).uniform(0, period - minutes / 5)
    return _part(number, start, minutes)


def _pool(draw, keys, records):
    return draw.integers(keys, size=round(records))


def _cron(draw, number):
    return _pool(draw, 200, 2000), _pool(draw, 20_000, 1500 * _part(number % 6, 0.3, 8))


def _bursts(draw, number):
    return _pool(draw, 200, 2000), _pool(draw, 50_000, 1000 * _spells(number, 6, 20))


def _pauses(draw, number):
    return _pool(draw, 50, 2000), _pool(draw, 50_000, 500 * (1 - _spells(number, 3, 15)))


def _market(draw, number):
    is_open = 9.5 * _HOUR <= number % DAY < 16 * _HOUR
    return _pool(draw, 20, 300), zipf(1500, draw, 4000 * is_open, number)


def _hourly(draw, number):
    keys = zipf(50_000, draw, round(600 + 1400 * (level(number) - 0.1) / 0.9), number)
    return (100 * keys + number // _HOUR % 100,)


def _shifts(draw, number):
    return (_pool(draw, 300, 2000) + 300 * (number // (8 * _HOUR)),)


def _pods(draw, number):
    """Each is renamed at its own moment within the window."""
    pods, (turn, late) = _pool(draw, 60, 2000), divmod(number + 50, 12 * _HOUR)
    return (pods + 60 * (turn - (not late) * (np.arange(2000) / 2000 < pods / 60)),)


SHAPES = {
    "a cron job": _cron,
    "a bursty producer": _bursts,
    "a producer pauses": _pauses,
    "a market": _market,
    "the hour in the key": _hourly,
    "shifts": _shifts,
    "pods": _pods,
}
WITH_TWO_PRODUCERS = list(SHAPES)[:4]


def shaped(name, has_own_spelling, seed):
    """The second producer has keys of its own, and perhaps a spelling of its own too."""
    vocabulary = Vocabulary()

    @lru_cache(maxsize=64)
    def window(number):
        draw = np.random.default_rng([seed, number])
        parts = SHAPES[name](draw, number)
        words = [
            _NAMES[at * has_own_spelling] % (key + 10**6 * at)
            for at, part in enumerate(parts)
            for key in part.tolist()
        ]
        keys = vocabulary.numbered(words)
        return draw.permutation(keys) if len(parts) > 1 else keys

    if has_own_spelling:
        return Stream(f"{name}, with its own spelling", _DAYS * DAY, window, "own", 0, vocabulary)
    return Stream(name, _DAYS * DAY, window, "shape", 4, vocabulary)
