"""Which members a schema's rules encrypt. Equal values then have different bytes in each record."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

_LONGEST_WALK = 50_000  # places in a schema


class Branch(NamedTuple):
    """One step down in a schema."""

    name: str | None  # None for any item of a list or a map, and "" where a path takes no step
    node: Any
    full_name: str = ""  # as the schema's metadata would name it
    tags: Iterable[str] = ()


Branches = Callable[[Any], Iterable[Branch]]


@dataclass(frozen=True)
class Encryption:
    everything: bool = False
    tags: frozenset[str] = frozenset()  # a field with one of these is encrypted
    patterns: Sequence[re.Pattern[str]] = ()  # and so is one with such a full name

    @classmethod
    def of(cls, answer: Mapping[str, Any]) -> Self:
        """From the `ruleSet` and the `metadata` that the registry gives with a schema."""
        rule_set = answer.get("ruleSet") or {}
        rules = [*(rule_set.get("domainRules") or ()), *(rule_set.get("encodingRules") or ())]
        rules = list(filter(_scrambles, rules))
        everything = any(r["type"] == "ENCRYPT_PAYLOAD" or not r.get("tags") for r in rules)
        tags = frozenset(tag for rule in rules for tag in rule.get("tags") or ())
        tagged = (answer.get("metadata") or {}).get("tags") or {}
        patterns = [_pattern(names) for names in tagged if tags.intersection(tagged[names])]
        return cls(everything, tags, patterns)

    def __bool__(self) -> bool:
        return self.everything or bool(self.tags)

    def covers(self, root: Any, branches: Branches, steps: Sequence[str]) -> bool:
        """Whether the member at the steps is encrypted, is inside one that is, or holds one."""
        if self.everything or not self.tags:
            return self.everything
        seen: set[Hashable] = set()
        held = []  # so that no id in `seen` is used again
        ahead = [(root, tuple(steps))]
        while ahead:
            node, rest = ahead.pop()
            if (place := (node if isinstance(node, str) else id(node), rest)) in seen:
                continue
            if len(seen) > _LONGEST_WALK:
                return True  # to count ciphertexts would be worse than to skip
            seen.add(place)
            held.append(node)
            for branch in branches(node):
                for after in _past(branch.name, rest):
                    if self._marks(branch):
                        return True
                    ahead.append((branch.node, after))
        return False

    def _marks(self, branch: Branch) -> bool:
        is_named = branch.full_name and any(p.fullmatch(branch.full_name) for p in self.patterns)
        return bool(is_named or self.tags.intersection(branch.tags))


def strings(items: Any) -> list[str]:
    """A schema's list of tags or aliases. Anything but a list has none."""
    return list(map(str, items)) if isinstance(items, list) else []


def _scrambles(rule: Mapping[str, Any]) -> bool:
    if rule.get("disabled") or rule.get("mode") == "READ":
        return False
    if rule.get("type") != "ENCRYPT":
        return rule.get("type") == "ENCRYPT_PAYLOAD"
    # AES256_SIV gives equal values equal bytes, until its key is replaced.
    params = rule.get("params") or {}
    rotates = str(params.get("encrypt.dek.expiry.days") or 0) != "0"
    return params.get("encrypt.dek.algorithm") != "AES256_SIV" or rotates


def _pattern(names: str) -> re.Pattern[str]:
    """`*` and `?` stay within one name, and `**` crosses dots."""
    wildcards = {"**.*": ".*", "**": ".*", "*": "[^.]*", "?": "[^.]"}
    parts = re.split(r"(\*\*\.\*|\*\*|\*|\?)", names)
    return re.compile("".join(wildcards.get(part) or re.escape(part) for part in parts))


def _past(name: str | None, steps: tuple[str, ...]) -> list[tuple[str, ...]]:
    """What can be left of the steps after a branch. A name may hold dots."""
    if not steps or name == "":
        return [steps]
    if name is None:
        return [steps[taken:] for taken in range(1, max(2, len(steps)))]
    return [steps[n:] for n in range(1, len(steps) + 1) if name == ".".join(steps[:n])]
