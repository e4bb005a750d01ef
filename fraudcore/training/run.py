"""Training: the payments pass through the same engine that will score with the model."""

from collections.abc import Iterable
from dataclasses import asdict, replace

from fraudcore.backtest.feed import Feed
from fraudcore.engine import Engine, EngineSettings
from fraudcore.errors import FraudbeamError
from fraudcore.model import ModelSettings
from fraudcore.model.file import Model
from fraudcore.records import Records
from fraudcore.training.examples import Examples
from fraudcore.training.fitting import fit, require_lightgbm


def train(
    batches: Iterable[Records], settings: EngineSettings, label_delay: int, until: int | None
) -> tuple[Model, Feed]:
    """The model, and the feed, which knows what was wrong with the file."""
    require_lightgbm()
    examples = Examples(label_delay)
    settings = replace(settings, model=ModelSettings(label_delay=label_delay))
    with Engine.embedded(settings, predictor=examples.attach) as engine:
        feed = Feed(engine, until)
        for records in batches:
            feed.score(records)
    try:
        return fit(examples, {**asdict(settings.score), "base_currency": settings.currency.base}), feed
    except FraudbeamError as error:
        raise FraudbeamError(". ".join([str(error), *feed.warnings()])) from None
