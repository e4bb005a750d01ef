"""The model and its shadow as they are now, from files or as published, and what is wrong with them."""

import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from fraudcore.ledger.store import Ledger
from fraudcore.model.file import Model, parse_model, read_model
from fraudcore.model.needs import MODEL_NOTE, SHADOW_NOTE
from fraudcore.model.predictor import ModelPredictor
from fraudcore.model.settings import ModelSettings
from fraudcore.model.shadow import Shadowed, ShadowRun
from fraudcore.model.warming import Warming, give_way, latest_time, parts_of
from fraudcore.model.warnings import FAILING, LIVE, SHADOW, UNUSABLE, ModelWarning, SharedWarnings, each_once
from fraudcore.publishing import MODEL, PUBLISHED, Followed, Versions
from fraudcore.publishing import SHADOW as PUBLISHED_SHADOW
from fraudcore.recent.memory import Memory
from fraudcore.recent.store import RecentStore
from fraudcore.records import Fields
from fraudcore.reloading import CHECK_SECONDS, Reloaded
from fraudcore.rules.conditions.names import Context

Source = Reloaded[ModelPredictor] | Followed[ModelPredictor | None]


class ModelInForce:
    """Another version is taken up between batches, unless it is broken. Safe to share between threads."""

    def __init__(
        self,
        settings: ModelSettings,
        versions: Versions | None = None,
        ledger: Ledger | None = None,
        context: Context = Context(),
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._ledger, self._context, self._clock = ledger, context, clock
        self._sources = {
            LIVE: _source(settings.path, versions, partial(self._parse, LIVE, settings.threshold), LIVE),
            SHADOW: _source(settings.shadow_source, versions, partial(self._parse, SHADOW, None), SHADOW),
        }
        self._live: ModelPredictor | None = None
        self._both: Shadowed | None = None
        self._warmings: dict[str, Warming] = {}
        self._run: ShadowRun | None = None
        self._shared: SharedWarnings | None = None
        self._lock = threading.Lock()
        self._next_check = 0.0

    @property
    def live(self) -> ModelPredictor | None:
        return source.value if (source := self._sources[LIVE]) else None

    @property
    def shadow(self) -> ModelPredictor | None:
        return source.value if (source := self._sources[SHADOW]) else None

    @property
    def model(self) -> Model | None:
        return live.model if (live := self.live) else None

    @property
    def threshold(self) -> float | None:
        return live.threshold if (live := self.live) else None

    def prepare(self, memory: Memory) -> ModelPredictor | Shadowed | None:
        with self._lock:
            self.refresh()
            live, shadow = self.live, self.shadow
            if live is not self._live or shadow is not (self._both.shadow if self._both else None):
                self._take_up(memory, live, shadow)
            due = self._clock() >= self._next_check
            if live:
                live.needs.tell(memory)
                if due:
                    live.needs.publish(memory)
                    self._warm(LIVE, partial(Warming, self._ledger, memory, live.model.inputs))
                live.warm = self._warmings[LIVE].done
            if self._both:
                try:
                    self._prepare_shadow(memory, self._both, due)
                except Exception as error:
                    self._both.failed(error)
            if due:
                self._next_check = self._clock() + CHECK_SECONDS
            return self._both or live

    def refresh(self) -> None:
        """Look for another version. With SQLite, call it only in the store's turn."""
        for source in filter(None, self._sources.values()):
            source.current(self._clock())

    def share_warnings(self, store: RecentStore) -> None:
        """With the other workers on this store, from now on."""
        self._shared = SharedWarnings(store, self.own_warnings)
        self._shared.start()

    def own_warnings(self, *, ever: bool = False) -> list[ModelWarning]:
        """With `ever`, also those about the payments that have cleared."""
        return [*self._of(LIVE, self.live, ever), *self._of(SHADOW, self.shadow, ever)]

    def warnings(self) -> list[ModelWarning]:
        """Of every worker. It waits for no store."""
        return each_once([*self.own_warnings(), *(self._shared.of_others if self._shared else ())])

    def to_fields(self) -> Fields:
        models = {name: it and it.to_fields() for name, it in (("model", self.live), ("shadow", self.shadow))}
        return models | {"warnings": [warning._asdict() for warning in self.warnings()]}

    def close(self) -> None:
        for warming in self._warmings.values():
            warming.stop()
        if self._shared:
            self._shared.close()

    def _parse(self, role: str, threshold: float | None, content: bytes, version: str = "") -> ModelPredictor:
        return ModelPredictor(parse_model(content), threshold, self._context, role)

    def _take_up(self, memory: Memory, live: ModelPredictor | None, shadow: ModelPredictor | None) -> None:
        before = self._live, self._both.shadow if self._both else None
        for role in [SHADOW] if live is self._live else [LIVE, SHADOW]:
            if warming := self._warmings.pop(role, None):
                warming.stop()
        self._next_check = 0.0
        if self._ledger:
            give_way(memory, *([it.model.inputs for it in pair if it] for pair in (before, (live, shadow))))
        for note, was, now in zip((MODEL_NOTE, SHADOW_NOTE), before, (live, shadow), strict=True):
            if was and not now:
                was.needs.withdraw(memory, note)
        self._live, self._both = live, Shadowed(live, shadow) if shadow else None

    def _prepare_shadow(self, memory: Memory, both: Shadowed, due: bool) -> None:
        shadow = both.shadow
        if due:
            if self._context.lists:
                self._context.lists.load(shadow.needs.lists)
            shadow.needs.tell(memory, SHADOW_NOTE)
            shadow.needs.publish(memory, SHADOW_NOTE)
            self._note_run(memory.store, shadow)
            kept = parts_of(both.live.model.inputs) if both.live else set()
            self._warm(SHADOW, partial(Warming, self._ledger, memory, shadow.model.inputs, beside=kept))
        shadow.warm = SHADOW in self._warmings and all(warming.done for warming in self._warmings.values())

    def _note_run(self, store: RecentStore, shadow: ModelPredictor) -> None:
        stored = ShadowRun.read(store)
        if self._run is None or self._run.version != shadow.version:
            if stored is None or stored.version != shadow.version:
                since = latest_time(self._ledger) if self._ledger else None
                (stored := ShadowRun.of(shadow.model, shadow.version, since and since + 1)).write(store)
            self._run = stored
        elif stored is None:  # the store has lost it
            self._run.write(store)

    def _warm(self, role: str, make: Callable[[], Warming]) -> None:
        warming = self._warmings.get(role) or make()
        warming.check()
        self._warmings[role] = warming

    def _of(self, role: str, predictor: ModelPredictor | None, ever: bool) -> Iterator[ModelWarning]:
        if (source := self._sources[role]) and (error := source.error):
            goes_on = f"version {predictor.version} stays in force" if predictor else "none is in force"
            yield ModelWarning(role, None, UNUSABLE, None, f"the latest can't be used, and {goes_on}: {error}")
        if predictor is None:
            return
        if role == SHADOW and (both := self._both) and (failure := both.failure):
            text = f"it fails with {failure}, so payments may lack shadowProbability; the log has the details"
            yield ModelWarning(role, predictor.version, FAILING, None, text)
        yield from predictor.warnings(ever=ever)


def _source(
    path: str | None, versions: Versions | None, parse: Callable[..., ModelPredictor], role: str
) -> Source | None:
    if path is None:
        return None
    if path == PUBLISHED:
        kind = MODEL if role == LIVE else PUBLISHED_SHADOW
        return versions.follow(kind, parse, None, required=role == LIVE) if versions else None
    if not Path(path).exists():
        read_model(path)  # its error says how to make one
    return Reloaded(path, parse, "the model")
