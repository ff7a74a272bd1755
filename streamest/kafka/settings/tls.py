"""Trust stores and key stores, in the forms that Java takes."""

import logging
import re
import shlex
import textwrap
from collections.abc import Mapping
from pathlib import Path

from streamest.errors import InputError
from streamest.kafka.settings.properties import read_bytes

log = logging.getLogger(__name__)

_PEM = re.compile(r"-----BEGIN ([A-Z0-9 ]+)-----([A-Za-z0-9+/=\s\\]+)-----END \1-----")
_TLS_13_CIPHERS = re.compile(r"(TLS_(AES|CHACHA20)_\w+\b[\s,]*)+")
_JKS = b"\xfe\xed\xfe\xed"


def translate(properties: dict[str, str]) -> None:
    for name in "ssl.keystore.type", "ssl.truststore.type", "ssl.truststore.password":
        properties.pop(name, None)  # a store's content shows its type, and PEM has no password
    if properties.get("ssl.endpoint.identification.algorithm") == "":
        properties["ssl.endpoint.identification.algorithm"] = "none"
    if _TLS_13_CIPHERS.fullmatch(properties.get("ssl.cipher.suites", "")):
        log.warning("ignoring ssl.cipher.suites: librdkafka cannot choose among TLS 1.3's ciphers")
        del properties["ssl.cipher.suites"]
    for name in properties:
        if name.endswith(".pem"):
            properties[name] = _PEM.sub(_in_lines, properties[name])
    if truststore := properties.pop("ssl.truststore.location", None):
        properties["ssl.ca.location"] = pem_trust_store(truststore)
    if keystore := properties.get("ssl.keystore.location"):
        content = read_bytes(Path(keystore))
        if content.startswith(_JKS):
            raise InputError(
                f"the key store {keystore} is JKS, which only Java reads; convert it with: keytool "
                f"-importkeystore -srckeystore {shlex.quote(keystore)} -destkeystore client.p12 "
                "-deststoretype PKCS12"
            )
        if b"-----BEGIN" in content:
            del properties["ssl.keystore.location"]
            properties["ssl.certificate.location"] = properties["ssl.key.location"] = keystore


def pem_trust_store(path: str) -> str:
    if b"-----BEGIN" not in read_bytes(Path(path)):
        raise InputError(
            f"the trust store {path} is not PEM, and only Java reads JKS or PKCS12 ones; "
            f"convert it with: keytool -list -rfc -keystore {shlex.quote(path)} > ca.pem"
        )
    return path


def explain_key_store(error: str, properties: Mapping[str, str]) -> str | None:
    """OpenSSL's complaint about a PKCS12 store, in words and with the mend."""
    if "PKCS#12" not in error or not (keystore := properties.get("ssl.keystore.location")):
        return None
    if "mac verify" in error:
        return f"ssl.keystore.password does not open the key store {keystore}"
    if "unsupported" in error:
        return (
            f"the key store {keystore} uses a legacy cipher, such as RC2, that OpenSSL 3 has "
            f"retired; convert it with: openssl pkcs12 -legacy -in {shlex.quote(keystore)} -noenc "
            "-out client.pem, and set ssl.keystore.location=client.pem"
        )
    return f"the key store {keystore} is neither PEM nor PKCS12, or is damaged"


def _in_lines(block: re.Match[str]) -> str:
    """Java reads PEM however it is spaced, as after `\\` continuations. OpenSSL needs lines."""
    kind, body = block.groups()
    lines = textwrap.wrap(re.sub(r"\\[nr]|\s", "", body), 64)
    return "\n".join([f"\n-----BEGIN {kind}-----", *lines, f"-----END {kind}-----\n"])
