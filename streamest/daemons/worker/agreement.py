"""Keeping a worker with other settings out of a running group.

Such a worker would be given some of the partitions, and would reset their state. So each member's
client id has a digest of every setting that the state depends on, and a newcomer compares them.
"""

import re
from collections.abc import Iterable
from dataclasses import replace

from streamest.daemons.partition.settings import Settings
from streamest.errors import InputError
from streamest.symbols import digest

_SETTING = re.compile(r"_([a-z-]+)\.([0-9a-f]{6})")


def client_id(settings: Settings, given: str | None) -> str:
    """It ends in the `client.id` that the user has given, if any."""
    parts = (f"{flag}.{value}" for flag, value in _digests(settings).items())
    return "_".join(filter(None, ("streamest", *parts, given)))


def refusal(settings: Settings, client_ids: Iterable[str]) -> InputError | None:
    """Why a worker with these settings must not work beside the members with these ids."""
    theirs = {setting for member in client_ids for setting in _SETTING.findall(member)}
    ours = _digests(settings)
    flags = sorted({f"--{flag}" for flag, value in theirs if ours.get(flag, value) != value})
    if not flags:
        return None
    return InputError(
        f"a worker with the --id {settings.id!r} is running with another {' and '.join(flags)}; "
        "use another --id, or to change that setting, stop all of its workers first"
    )


def _digests(settings: Settings) -> dict[str, str]:
    values = {
        "symbol": replace(settings.symbol, strip_schema_id=False).fingerprint,
        "strip-schema-id": settings.symbol.strip_schema_id,
        "per": settings.per,
        "cap": settings.cap,
        "window": round(1000 * settings.window),
    }
    return {flag: f"{digest(str(value).encode()):016x}"[:6] for flag, value in values.items()}
