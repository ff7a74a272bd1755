"""The syntax of client properties: files, `-X` assignments and references to secrets."""

import os
import re
from pathlib import Path

from streamest.errors import InputError
from streamest.kafka.settings import names

REFERENCE = re.compile(r"\$\{(env|file):([^}]+)\}")

_LARGEST_FILE = 1 << 20
_ASSIGNMENT = re.compile(r"([\w.-]+)\s*[=:]\s*(.*)", re.DOTALL)
# A second property inside a value. The error about that value would show its secret.
_RUN_ON = re.compile(r"[\s,;](sasl|ssl|security|basic|bearer|schema|https)\.[\w.]+\s*=")
_JAVA_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|.)", re.DOTALL)


def read_file(path: Path) -> dict[str, str]:
    """The properties in a `name=value` file. Backslashes are escapes only in a Java one."""
    properties = {}
    lines = enumerate(_read_text(path).splitlines(), 1)
    for number, line in lines:
        line = line.strip()
        if not line or line.startswith(("#", "!")):
            continue
        while (len(line) - len(line.rstrip("\\"))) % 2:
            line = line[:-1] + next(lines, (0, ""))[1].strip()
        name, value = split(line, where := f"line {number} of {path}")
        if "." not in name and not value.strip("="):  # the tail of a base64 secret, most likely
            raise InputError(f"{where} is not of the form NAME=VALUE")
        properties[name] = value
    saved_by_java = "\\:" in properties.get("bootstrap.servers", "")
    if saved_by_java or any(map(names.is_only_javas, properties)):
        return {name: unescape(value) for name, value in properties.items()}
    return properties


def split(assignment: str, where: str) -> tuple[str, str]:
    match = _ASSIGNMENT.fullmatch(assignment)
    if not match:
        raise InputError(f"{where} is not of the form NAME=VALUE")
    if not match[1].endswith("sasl.jaas.config") and _RUN_ON.search(match[2]):
        raise InputError(f"{where} sets more than one property; give each on its own")
    return match[1], match[2]


def filled_in(value: str) -> str:
    """With each `${env:NAME}` and `${file:PATH}` replaced by what it refers to."""
    return REFERENCE.sub(_referred_to, value)


def unescape(text: str) -> str:
    def character(escape: re.Match[str]) -> str:
        code = escape[1]
        if len(code) > 1:
            return chr(int(code[1:], 16))
        return {"n": "\n", "r": "\r", "t": "\t"}.get(code, code)

    # Java writes a character past U+FFFF as two escapes.
    units = _JAVA_ESCAPE.sub(character, text).encode("utf-16", "surrogatepass")
    return units.decode("utf-16", "replace")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > _LARGEST_FILE:
        raise InputError(f"{path} is over 1 MiB, too large for client settings")
    return content


def _referred_to(reference: re.Match[str]) -> str:
    source, name = reference.groups()
    if source == "env":
        if name not in os.environ:
            raise InputError(f"the variable {name}, which a client property refers to, is not set")
        return os.environ[name]
    path, _, key = name.rpartition(":")
    if path and not Path(name).exists() and Path(path).is_file():  # Java's ${file:PATH:KEY}
        if (value := read_file(Path(path)).get(key)) is None:
            raise InputError(f"{path} has no property {key!r}, which a client property refers to")
        return value
    return _read_text(Path(name)).rstrip("\r\n")


def _read_text(path: Path) -> str:
    content = read_bytes(path)
    utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    try:
        return content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        if utf16 or b"\0" in content:
            raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None
        return content.decode("latin-1")  # which is how Java reads a properties file
