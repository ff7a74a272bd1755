"""Tokens for Amazon MSK's IAM access control, which it takes through SASL/OAUTHBEARER."""

import logging
import os
import re
import threading
import time
from collections.abc import Mapping
from typing import Any

from streamest.errors import InputError, StreamestError

log = logging.getLogger(__name__)

_REGION_IN_HOST = re.compile(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.(?:amazonaws\.com|api\.aws)")
_RENEW_SECONDS = 450  # before a token expires, which is half its life


class Tokens:
    """One token for all of a process's clients. If renewing fails, the old one serves on."""

    def __init__(self, brokers: str, options: Mapping[str, str]) -> None:
        try:
            from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
        except ImportError:
            raise InputError(
                "AWS_MSK_IAM needs the extra 'aws'; in streamest's checkout, run: "
                "pip install '.[aws]'"
            ) from None
        self._signer = MSKAuthTokenProvider
        self._region = _region(brokers)
        self._options = options
        self._lock = threading.Lock()
        self._token, self._expiry = "", 0.0

    def current(self, _config: object = None) -> tuple[str, float]:
        """A token and its expiry in epoch seconds. librdkafka calls this from its own threads."""
        with self._lock:
            if self._expiry - time.time() < _RENEW_SECONDS:
                try:
                    self._token, expiry_ms = self._sign()
                    self._expiry = expiry_ms / 1000
                except Exception as error:  # the signer passes on whatever went wrong in botocore
                    problem = f"cannot sign in to AWS: {_cause(error)}"
                    if self._expiry - time.time() < 1:
                        raise StreamestError(problem) from None
                    log.warning("%s; using the last token while it lasts", problem)
            return self._token, self._expiry

    def _sign(self) -> tuple[str, int]:
        from botocore.credentials import CredentialProvider

        provider = CredentialProvider()
        provider.load = lambda: _credentials(self._region, self._options)
        signed: tuple[str, int]
        signed = self._signer.generate_auth_token_from_credentials_provider(self._region, provider)
        return signed


def _credentials(region: str, options: Mapping[str, str]) -> Any:
    """From AWS's usual sources, with a fixed name for the session of any role that is assumed.

    The name is part of the principal, which MSK does not let a connection change. Left alone,
    botocore makes a new one from the time.
    """
    from botocore.credentials import Credentials
    from botocore.session import Session

    role, name = options.get("aws.role.arn"), options.get("aws.role.session.name") or "streamest"
    session = Session(profile=None if role else options.get("aws.profile") or None)
    profiles = session.full_config["profiles"]
    profiles.setdefault("default", {})  # a pod's role has no profile, and takes its name from here
    for settings in profiles.values():
        settings.setdefault("role_session_name", name)
        settings.setdefault("region", region)  # botocore does not read AWS_REGION
    if not role:
        return session.get_credentials()
    request = {"RoleArn": role, "RoleSessionName": name}
    if external_id := options.get("aws.role.external.id"):
        request["ExternalId"] = external_id
    given = session.create_client("sts").assume_role(**request)["Credentials"]
    return Credentials(given["AccessKeyId"], given["SecretAccessKey"], given["SessionToken"])


def _region(brokers: str) -> str:
    if in_host := _REGION_IN_HOST.search(brokers):
        return in_host[1]
    if region := os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION"):
        return region
    raise InputError("the brokers' names do not show their AWS region; set AWS_REGION")


def _cause(error: Exception) -> str:
    if isinstance(error, AttributeError):  # the signer uses the None that botocore gave it
        return (
            "no credentials were found; set AWS_PROFILE, or AWS_ACCESS_KEY_ID and "
            "AWS_SECRET_ACCESS_KEY, or run with an IAM role"
        )
    return str(error)
