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
from fraudcore.training.settings import Choices
from fraudcore.training.survey import Survey


def train(
    batches: Iterable[Records],
    settings: EngineSettings,
    label_delay: int,
    until: int | None,
    choices: Choices = Choices(),
    honest_before: int | None = None,
    survey: Survey | None = None,
) -> tuple[Model, Feed]:
    """The model, and the feed, which knows what was wrong with the file.

    A payment up to `honest_before` that has no label is honest. `survey` is shown every payment.
    """
    require_lightgbm()
    examples = Examples(label_delay, choices=choices, survey=survey)
    settings = replace(settings, model=ModelSettings(label_delay=label_delay))
    with Engine.embedded(settings, predictor=examples.attach) as engine:
        feed = Feed(engine, until, honest_before=honest_before)
        for records in batches:
            feed.score(records)
    if honest_before is not None:
        examples.drop_unsettled(honest_before)
    try:
        return fit(examples, {**asdict(settings.score), "base_currency": settings.currency.base}), feed
    except FraudbeamError as error:
        raise type(error)(". ".join([str(error), *feed.warnings()])) from None
