"""Turning bytes from records, and plain numbers, into text that is safe to show."""

from streamest.symbols import digest

_LONGEST = 200  # bytes


def name_of(raw: bytes) -> str:
    """A key or symbol as a string of bounded length. Different bytes get different names.

    UTF-8 stays as it is, and anything else becomes `hex:00ff…`. A long name is cut, and ends in
    the digest of the whole.
    """
    if len(raw) > _LONGEST:
        head = raw[:_LONGEST].decode(errors="replace")
        return f"{head}…{digest(raw):016x}"
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        return f"hex:{raw.hex()}"
    return f"hex:{raw.hex()}" if text.startswith("hex:") else text


def printable(text: str) -> str:
    """Escape whatever a terminal or a log viewer would act on."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def figure(number: float | None) -> str:
    if number is None:
        return "unknown"
    return f"{number:,.0f}" if number >= 100 or number == int(number) else f"{number:.1f}"


def interval(low: float | None, high: float | None) -> str:
    if high is None:
        return "unknown" if low is None else f"at least {figure(low)}"
    return f"{figure(low)} to {figure(high)}"


def size(count: float) -> str:
    for unit in ("bytes", "kB", "MB"):
        if count < 1000:
            return f"{figure(count)} {unit}"
        count /= 1000
    return f"{figure(count)} GB"
