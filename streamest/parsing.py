"""Durations, sizes and the other values of flags and keywords. Bad text raises ValueError."""

import math
import re
import time
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal, InvalidOperation
from itertools import pairwise

_LONGEST_OWNER = 200
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86_400}
_AMOUNT = r"(\d{1,9}(?:\.\d+)?)(ms|s|m|h|d)"
_DATE = r"(\d{4}-\d\d-\d\d|\d{8})([Tt ]|$)"
_GROUPED = re.compile(r"\d{1,3}([, '\u00a0\u202f])\d{3}(\1\d{3})*")  # 1,000,000 but not 1,5


def whole_number(lowest: int, highest: int = 10**15) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if re.fullmatch(r"\d{1,3}\.000", text):
            raise ValueError(f"{text!r} could be two numbers; write it without the dot")
        try:
            grouped = _GROUPED.fullmatch(text.strip())
            number = Decimal(text.replace(grouped[1], "") if grouped else text)
            if lowest <= number <= highest and number == int(number):
                return int(number)
        except InvalidOperation:
            pass
        raise ValueError(f"{text!r} is not a whole number from {lowest:,} to {highest:,}")

    return parse


def duration(shortest: float = 0.001, *, or_zero: bool = False) -> Callable[[str], float]:
    def parse(text: str) -> float:
        if (seconds := _seconds(text)) is None:
            raise ValueError(f"{text!r} is not a duration such as 30s, 5m or 1h30m")
        if not shortest <= seconds <= 3650 * 86_400 and not (or_zero and seconds == 0):
            raise ValueError(f"{text!r} is not from {shortest:g}s to 3650d")
        return seconds

    return parse


def _seconds(text: str) -> float | None:
    """Larger units come first, and each comes once: 1m30m is a slip of the hand."""
    if not re.fullmatch(f"(?:{_AMOUNT})+|0", text):
        return None
    parts = [(float(number), _SECONDS[unit]) for number, unit in re.findall(_AMOUNT, text)]
    if any(first[1] <= second[1] for first, second in pairwise(parts)):
        return None
    return math.fsum(number * unit for number, unit in parts)


def moment(text: str) -> int:
    """In epoch milliseconds."""
    if (seconds := _seconds(text)) is not None:
        return max(0, round(1000 * (time.time() - seconds)))
    try:
        # Python would also read some epoch times as dates, such as 1701011230123.
        when = datetime.fromisoformat(text.upper() if re.match(_DATE, text) else "")
    except ValueError:
        raise ValueError(
            f"{text!r} is not a duration such as 1h30m, or a time such as 2026-03-01T14:05"
        ) from None
    return max(0, round(1000 * when.replace(tzinfo=when.tzinfo or UTC).timestamp()))


def cv(text: str) -> float:
    try:
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        share = math.nan
    if not 0.002 <= share <= 1:
        raise ValueError(f"{text!r} is not a fraction from 0.002 to 1, such as 0.1 for 10%")
    return share


def change_factor(text: str) -> float:
    if not re.fullmatch(r"\d{1,7}(\.\d+)?", text) or float(text) < 1.2:
        raise ValueError(f"{text!r} is not a number of at least 1.2, such as 2.5")
    return float(text)


def byte_size(text: str) -> int:
    match = re.fullmatch(r"(\d{1,16}(?:\.\d+)?) ?(?:([kmgt])(i?))?b?", text.strip().lower())
    if not match:
        raise ValueError(f"{text!r} is not a size such as 500kB, 50MB or 1GiB")
    power = "kmgt".index(match[2]) + 1 if match[2] else 0
    size = int(Decimal(match[1]) * (1024 if match[3] else 1000) ** power)
    if not 1000 <= size <= 10**15:
        raise ValueError(f"{text!r} is not from 1kB to 1000TB; give a unit, as in 50MB")
    return size


def regex(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except (re.error, OverflowError, RecursionError) as error:
        mend = "; write .* for any characters" if text.startswith("*") else ""
        raise ValueError(f"{text!r} is not a regular expression: {error}{mend}") from None


def name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", text):
        raise ValueError(f"{text!r} is not a Kafka name: up to 249 letters, digits, '.', '_', '-'")
    return text


def group(text: str) -> str:
    """Unlike a topic's name, a group's may have any character."""
    if not (text.isprintable() and 0 < len(text.encode()) < 2**15):
        raise ValueError(f"{text[:60]!r} is not the name of a consumer group")
    return text


def epoch_time(text: str) -> int:
    """In milliseconds, from those or from seconds. The two cannot be confused from 2001 on."""
    number = float(text)
    if number and not 10**9 <= number < 10**15:
        raise ValueError(f"{text} is not a time in epoch seconds or milliseconds, from 2001 on")
    return round(number * 1000 if number < 10**11 else number)


def fault_of_period(since: int | None, until: int | None) -> str | None:
    if since is not None and since >= 1000 * time.time() - 1:
        return "--since is not in the past; a time is in UTC unless it has a zone"
    if since is not None and until is not None and until <= since + 1:
        return "--since must be earlier than --until, as in --since 2h --until 1h"
    return None


max_records = whole_number(200, 20_000_000)
top = whole_number(1, 1000)
partition = whole_number(0, 2**31 - 1)
seed = whole_number(0, 2**64 - 1)


def owner(text: str) -> str:
    if not (text.strip() and text.isprintable() and len(text) <= _LONGEST_OWNER):
        raise ValueError(f"{text!r} is not a name of 1 to {_LONGEST_OWNER} printable characters")
    return text


def delimiter(text: str) -> str:
    """A character, its name, or an escape: few shells make it easy to type a tab."""
    separator = {"tab": "\t", r"\t": "\t", "space": " "}.get(text.lower(), text)
    if re.fullmatch(r"\\x[0-7][0-9a-fA-F]", text):
        separator = chr(int(text[2:], 16))
    if len(separator) != 1:
        raise ValueError(f"{text!r} is not one character, tab, space or a code such as \\x01")
    if separator in '"\r\n\0':
        raise ValueError("a double quote, a line break or a zero byte cannot separate cells")
    return separator
