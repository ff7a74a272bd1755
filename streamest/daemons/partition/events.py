"""The events of the output topic, and their JSON."""

from dataclasses import asdict, dataclass

import orjson

from streamest.judge.change import Kind, News, State
from streamest.judge.judge import Ruling
from streamest.judge.window import Window
from streamest.judge.words import what_has_the_share
from streamest.nhat import Estimate
from streamest.records import Partition
from streamest.sketches.profile import Profile
from streamest.symbols import digest


@dataclass(frozen=True, slots=True)
class Origin:
    """Where events come from.

    After a reset the same offsets may stand for other records or other settings, so each reset
    starts an `era`, which ids then end in. That keeps one id to one content.
    """

    partition: Partition
    era: str = ""

    def event_id(self, scope: str, first_offset: int, last_offset: int) -> str:
        era = f"~{self.era}" if self.era else ""
        return f"{self.partition}/{scope}{first_offset}-{last_offset}{era}"


@dataclass(frozen=True, kw_only=True)
class EstimateEvent:
    type: str = "estimate"
    version: int = 1
    id: str
    topic: str
    partition: int
    key: str | None
    first_offset: int
    last_offset: int
    timestamp: int | None
    symbols: int
    blocks: int
    cap: int
    clipped: int
    clip_rate: float | None
    n_hat: int | None
    n_corrected: float | None
    n_low: float | None
    n_high: float | None

    @classmethod
    def of(
        cls,
        estimate: Estimate,
        origin: Origin,
        key: str | None,
        first_offset: int,
        last_offset: int,
        timestamp: int | None,
    ) -> "EstimateEvent":
        return cls(
            id=origin.event_id("" if key is None else f"{key}/", first_offset, last_offset),
            topic=origin.partition.topic,
            partition=origin.partition.partition,
            key=key,
            first_offset=first_offset,
            last_offset=last_offset,
            timestamp=timestamp,
            symbols=estimate.symbols,
            blocks=estimate.blocks,
            cap=estimate.cap,
            clipped=estimate.clipped,
            clip_rate=estimate.clip_rate,
            n_hat=estimate.n_hat,
            n_corrected=estimate.n_corrected,
            n_low=estimate.n_low,
            n_high=estimate.n_high,
        )


@dataclass(frozen=True, kw_only=True)
class WindowEvent:
    type: str = "window"
    version: int = 1
    id: str
    topic: str
    partition: int
    start: int | None
    end: int | None
    first_offset: int
    last_offset: int
    symbols: int
    distinct: int
    distinct_low: int
    distinct_high: int
    effective: float | None
    effective_low: float | None
    effective_high: float | None
    population: float | None
    population_low: float | None
    population_high: float | None
    flags: tuple[str, ...]
    hot: tuple[dict[str, object], ...]

    @classmethod
    def of(
        cls,
        profile: Profile,
        origin: Origin,
        start: int | None,
        end: int | None,
        first_offset: int,
        last_offset: int,
    ) -> "WindowEvent":
        scope = "window:" if start is None else f"window:{start}-{end}:"
        return cls(
            id=origin.event_id(scope, first_offset, last_offset),
            topic=origin.partition.topic,
            partition=origin.partition.partition,
            start=start,
            end=end,
            first_offset=first_offset,
            last_offset=last_offset,
            hot=tuple({"share": hot.share, "offset": hot.offset} for hot in profile.hot),
            symbols=profile.symbols,
            distinct=profile.distinct,
            distinct_low=profile.distinct_low,
            distinct_high=profile.distinct_high,
            effective=profile.effective,
            effective_low=profile.effective_low,
            effective_high=profile.effective_high,
            population=profile.population_size.value,
            population_low=profile.population_size.low,
            population_high=profile.population_size.high,
            flags=profile.flags or (),
        )


@dataclass(frozen=True, kw_only=True)
class ChangeEvent:
    type: str = "change"
    version: int = 1
    id: str
    topic: str
    partition: int
    first_offset: int
    last_offset: int
    symbols: int
    kind: Kind
    state: State
    start: int | None
    distinct: int
    usual_distinct: int | None
    excused: bool


@dataclass(frozen=True, kw_only=True)
class ShareChangeEvent(ChangeEvent):
    """Of the kinds `missing`, `reshaped` and `hot`."""

    share: float
    share_of: str
    peak_share: float


def change_event(
    news: News, ruling: Ruling, window: Window, first_offset: int, origin: Origin
) -> ChangeEvent:
    """`window` is the one that brought the news."""
    state, (kind, start, evidence), is_excused = news
    usual = None if ruling.usual_distinct is None else round(ruling.usual_distinct)
    # These depend on earlier windows and on --change-factor too, and not only on the offsets.
    excuse = ["excused"] if is_excused else []
    content = digest(orjson.dumps([kind, start, usual, *(evidence or ()), *excuse])) >> 32
    event = ChangeEvent(
        id=origin.event_id(f"change:{state}:{content:08x}:", first_offset, window.last_offset),
        topic=origin.partition.topic,
        partition=origin.partition.partition,
        first_offset=first_offset,
        last_offset=window.last_offset,
        symbols=window.symbols,
        kind=kind,
        state=state,
        start=start,
        distinct=round(window.distinct),
        usual_distinct=usual,
        excused=is_excused,
    )
    if not evidence:
        return event
    words = what_has_the_share(kind, evidence)
    return ShareChangeEvent(
        **asdict(event), share=evidence.share, share_of=words, peak_share=evidence.peak
    )


Event = EstimateEvent | WindowEvent | ChangeEvent


def encode(event: Event) -> tuple[bytes, bytes]:
    """The Kafka key, which keeps the events of one splitter in order, and the value."""
    key = f"{event.topic}/{event.partition}"
    if isinstance(event, EstimateEvent) and event.key is not None:
        key += f"/{event.key}"
    return key.encode(), orjson.dumps(event)
