"""Which of a cluster's topics to look at."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass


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
        return sorted({*self.named, *filter(self._fits, listed if self.needs_listing else ())})

    def _fits(self, name: str) -> bool:
        # Kafka's own topics begin with an underscore, as do Schema Registry's and those of vendors.
        if name.startswith("_") or (self.exclude and self.exclude.fullmatch(name)):
            return False
        return not self.match or bool(self.match.fullmatch(name))
