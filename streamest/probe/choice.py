"""Which of a cluster's topics to look at."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

_DEFAULT_ID = "streamest"


@dataclass(frozen=True)
class Choice:
    named: Sequence[str] = ()
    match: re.Pattern[str] | None = None
    exclude: re.Pattern[str] | None = None

    @property
    def needs_listing(self) -> bool:
        return self.match is not None or not self.named

    def among(self, listed: Collection[str]) -> list[str]:
        """A named topic is always chosen, even if it is not `listed`."""
        chosen = set(self.named)
        if self.needs_listing:
            chosen.update(filter(self._fits, set(listed) - _own(listed)))
        return sorted(chosen)

    def _fits(self, name: str) -> bool:
        # Kafka's own topics begin with an underscore, as do Schema Registry's and those of vendors.
        if name.startswith("_") or (self.exclude and self.exclude.fullmatch(name)):
            return False
        return not self.match or bool(self.match.fullmatch(name))


def _own(listed: Collection[str]) -> set[str]:
    """A worker with the id X on topic T makes X-events and X-T-changelog."""
    names = set(listed)
    changelogs = [name.removesuffix("-changelog") for name in names if name.endswith("-changelog")]
    ids = {_DEFAULT_ID} | {
        stem[:at]
        for stem in changelogs
        for at, letter in enumerate(stem)
        if letter == "-" and stem[at + 1 :] in names and f"{stem[:at]}-events" in names
    }
    prefixes = tuple(f"{each}-" for each in ids)
    own = {f"{stem}-changelog" for stem in changelogs if stem.startswith(prefixes)}
    return own | {f"{each}-events" for each in ids}
