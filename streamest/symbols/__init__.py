"""From a record to its symbol, and from the symbol to a 64-bit digest."""

from streamest.symbols.digests import Skip, digest, digest_all, digests_of
from streamest.symbols.registries.schemas import RegistryDown
from streamest.symbols.selector import Selector

__all__ = ["RegistryDown", "Selector", "Skip", "digest", "digest_all", "digests_of"]
