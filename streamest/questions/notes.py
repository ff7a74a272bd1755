"""The reasons why a topic needs attention. The JSON has their codes, and people get their words."""

from collections.abc import Mapping

Notes = Mapping[str, str]
"""The words for each code."""


def those_that_apply(reasons: Mapping[str, object]) -> Notes:
    """Each reason is written as `condition and "words"`."""
    return {code: str(words) for code, words in reasons.items() if words}
