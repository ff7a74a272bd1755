"""Reading client properties, under librdkafka's names or Java's. No error repeats a value."""

import os
import re
from pathlib import Path

from streamest.errors import InputError

_LARGEST_FILE = 1 << 20
_ASSIGNMENT = re.compile(r"([\w.-]+)\s*[=:]\s*(.*)", re.DOTALL)
_RUN_ON = re.compile(r"[\s,;](sasl|ssl|security)\.[\w.]+\s*=")  # its error would show the secret
_REFERENCE = re.compile(r"\$\{(env|file):([^}]+)\}")
_JAVA_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|.)", re.DOTALL)
_JAAS_OPTION = re.compile(r"""(\w+)\s*=\s*(?:"((?:\\.|[^"\\])*)"|'((?:\\.|[^'\\])*)'|([^\s;]+))""")

_RENAMED = {
    "fetch.max.wait.ms": "fetch.wait.max.ms",
    "sasl.mechanisms": "sasl.mechanism",
    "ssl.truststore.certificates": "ssl.ca.pem",
    "ssl.keystore.certificate.chain": "ssl.certificate.pem",
    "ssl.keystore.key": "ssl.key.pem",
}
# Java properties that librdkafka lacks and that do not change how we connect.
_JAVA_ONLY = {
    "basic.auth.credentials.source",
    "basic.auth.user.info",
    "buffer.memory",
    "default.api.timeout.ms",
    "interceptor.classes",
    "key.deserializer",
    "key.serializer",
    "max.block.ms",
    "max.poll.records",
    "max.request.size",
    "receive.buffer.bytes",
    "schema.registry.url",
    "send.buffer.bytes",
    "ssl.enabled.protocols",
    "ssl.keystore.type",
    "ssl.protocol",
    "ssl.truststore.password",
    "ssl.truststore.type",
    "value.deserializer",
    "value.serializer",
}


def read_file(path: Path) -> dict[str, str]:
    """The properties in a `name=value` file. Backslashes are escapes only in a Java one."""
    properties = {}
    lines = enumerate(_read(path).splitlines(), 1)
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
    java = {"sasl.jaas.config", "ssl.truststore.location", *_JAVA_ONLY}
    if java.isdisjoint(properties):
        return properties
    return {name: _unescape(value) for name, value in properties.items()}


def split(assignment: str, where: str) -> tuple[str, str]:
    match = _ASSIGNMENT.fullmatch(assignment)
    if not match:
        raise InputError(f"{where} is not of the form NAME=VALUE")
    if match[1] != "sasl.jaas.config" and _RUN_ON.search(match[2]):
        raise InputError(f"{where} sets more than one property; give each on its own")
    return match[1], match[2]


def for_librdkafka(given: dict[str, str]) -> dict[str, str]:
    """Translate Java's names, and fill in `${env:NAME}` and `${file:PATH}`."""
    properties = {_RENAMED.get(name, name): value for name, value in given.items()}
    if jaas := properties.pop("sasl.jaas.config", None):
        # A reference inside the line is filled in afterwards: a secret may hold quotes.
        whole = _REFERENCE.fullmatch(jaas)
        properties |= _login(_secret(whole) if whole else jaas)
    properties = {name: _REFERENCE.sub(_secret, value) for name, value in properties.items()}
    if properties.get("ssl.endpoint.identification.algorithm") == "":
        properties["ssl.endpoint.identification.algorithm"] = "none"
    _translate_stores(properties)
    return {name: value for name, value in properties.items() if name not in _JAVA_ONLY}


def _login(jaas: str) -> dict[str, str]:
    module = re.match(r"\s*[\w.]*?(\w+LoginModule)\s", jaas)
    if not module or module[1] not in ("PlainLoginModule", "ScramLoginModule"):
        raise InputError(
            f"sasl.jaas.config: {module[1] if module else 'its login module'} is not supported; "
            "use PlainLoginModule or ScramLoginModule"
        )
    options = {name: _unescape("".join(value)) for name, *value in _JAAS_OPTION.findall(jaas)}
    if not {"username", "password"} <= options.keys():
        raise InputError('sasl.jaas.config needs username="…" and password="…"')
    return {"sasl.username": options["username"], "sasl.password": options["password"]}


def _translate_stores(properties: dict[str, str]) -> None:
    if truststore := properties.pop("ssl.truststore.location", None):
        if b"-----BEGIN" not in _read_bytes(Path(truststore)):
            raise InputError(
                f"the trust store {truststore} is not PEM, and only Java reads JKS or PKCS12 ones; "
                f"convert it with: keytool -list -rfc -keystore {truststore} > ca.pem"
            )
        properties["ssl.ca.location"] = truststore
    if keystore := properties.get("ssl.keystore.location"):
        content = _read_bytes(Path(keystore))
        if content.startswith(b"\xfe\xed\xfe\xed"):
            raise InputError(
                f"the key store {keystore} is JKS, which only Java reads; convert it with: keytool "
                f"-importkeystore -srckeystore {keystore} -destkeystore a.p12 -deststoretype PKCS12"
            )
        if b"-----BEGIN" in content:
            del properties["ssl.keystore.location"]
            properties["ssl.certificate.location"] = properties["ssl.key.location"] = keystore


def _secret(reference: re.Match[str]) -> str:
    source, name = reference.groups()
    if source == "env":
        if name not in os.environ:
            raise InputError(f"the variable {name}, which a client property refers to, is not set")
        return os.environ[name]
    return _read(Path(name)).rstrip("\r\n")


def _unescape(text: str) -> str:
    def character(escape: re.Match[str]) -> str:
        code = escape[1]
        if len(code) > 1:
            return chr(int(code[1:], 16))
        return {"n": "\n", "r": "\r", "t": "\t"}.get(code, code)

    # Java writes a character past U+FFFF as two escapes.
    units = _JAVA_ESCAPE.sub(character, text).encode("utf-16", "surrogatepass")
    return units.decode("utf-16", "replace")


def _read(path: Path) -> str:
    content = _read_bytes(path)
    utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    try:
        return content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > _LARGEST_FILE:
        raise InputError(f"{path} is over 1 MiB, too large for client settings")
    return content
