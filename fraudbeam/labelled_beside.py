"""`--labels FILE`, for every command that reads files of payments."""

import argparse
import os
import secrets
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from fraudcore import flags
from fraudcore.backtest.protocol import WEEK
from fraudcore.disputes.beside import Beside
from fraudcore.disputes.rows import Disputes
from fraudcore.engine import EngineSettings
from fraudcore.errors import UsageError
from fraudcore.files import FileSettings, read_records
from fraudcore.files.settings import column_pair
from fraudcore.intake.mapping import Mapper, MappingSettings, value_triple
from fraudcore.model.delay import with_own_delay
from fraudcore.records import Records
from fraudcore.secrets.content_filter import ContentFilter, FilterSettings


@dataclass(frozen=True)
class LabelFiles:
    """Labels beside the payments."""

    paths: tuple[str, ...] = flags.repeatable("--labels", "a dispute file or a table of labels; repeatable", os.fspath)
    columns: tuple[tuple[str, str], ...] = flags.repeatable("--labels-column", "--column, for --labels", column_pair)
    values: tuple[tuple[str, str, str], ...] = flags.repeatable("--labels-value", "--value, for --labels", value_triple)
    date_order: str | None = flags.setting(
        None, "--labels-date-order", "--date-order, for --labels", flags.one_of("dmy", "mdy", "ymd")
    )


def read_beside(args: argparse.Namespace, warnings: list[str], keyed: ContentFilter | None = None) -> Beside | None:
    """None without `--labels`. Hashes that are only compared here need no lasting key."""
    files, base = flags.load(LabelFiles, args), FileSettings().base_currency
    if not files.paths:
        return None
    if keyed is None:
        settings = flags.load(FilterSettings, args)
        keyed = ContentFilter.keyed(settings) if settings.card_key else ContentFilter(settings, secrets.token_bytes())
    zone = flags.load(MappingSettings, args).timezone
    reading = FileSettings(columns=files.columns, date_order=files.date_order, timezone=zone, of_labels=True)
    disputes, mapper = Disputes(), Mapper(MappingSettings(values=files.values, timezone=zone), base)
    for path in files.paths:
        disputes.read(read_records(path, reading, warnings=warnings), mapper, keyed)
    return Beside(disputes, keyed)


def with_labels(beside: Beside, batches: Iterable[Records], mapper: Mapper, warnings: list[str]) -> Iterator[Records]:
    """The rows that gave no label are in `warnings` when the first batch comes."""
    for number, records in enumerate(beside.on(batches, mapper)):
        if number == 0:
            if beside.disputes.unmatched and not beside.labels:
                raise UsageError(f"--labels gives no payment a label: {beside.disputes.notes()[-1]}")
            warnings += [f"--labels: {note}" for note in beside.disputes.notes()]
        yield records


def with_label_delay(settings: EngineSettings, db: str | None = None, otherwise: int | None = WEEK) -> EngineSettings:
    """For a run that reveals labels: the delay that was given, else the model's, else a week."""
    model = with_own_delay(settings.model, db)
    return replace(settings, model=replace(model, label_delay=otherwise) if model.label_delay is None else model)
