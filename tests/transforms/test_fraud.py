"""`ScoreFraud` in a pipeline of the user's own.

Beam's DirectRunner tries to download Prism before it falls back on one of its two own engines, so those are named.
"""

import random
from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import apache_beam as beam
import orjson
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms.window import FixedWindows, Sessions, SlidingWindows, TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from fraudbeam import api
from fraudcore.databases.cassandra import Cassandra
from fraudcore.engine import EngineSettings
from fraudcore.errors import UsageError
from fraudcore.history.cassandra import CassandraHistory
from fraudcore.jobs import elements
from fraudcore.kafka.subscription import Source
from fraudcore.model import ModelSettings
from fraudcore.rules import RuleSettings
from fraudcore.secrets.content_filter import FilterSettings
from fraudcore.settings import KafkaSettings, Servers
from fraudcore.times import parse_time
from pipelines.options import beam_options
from tests.support.fixtures import deployment  # noqa: F401
from tests.support.jobs import CARD_KEY
from tests.support.model import labelled_payments, model_file
from transforms.fraud import ScoreFraud
from transforms.kafka import ReadTopics

pytestmark = pytest.mark.filterwarnings("ignore::fraudbeam.api.FraudbeamWarning")

ROWS = labelled_payments()[:600]
SHUFFLED = random.Random(1).sample(ROWS, len(ROWS))
PAYMENT = {"id": 1, "srcAccount": "alice", "dstAccount": "shop", "amount": 21.5, "time": "2026-03-02T10:00:01+00:00"}
MOMENT = datetime.fromisoformat(PAYMENT["time"])
DAY = 86_400
BY_PAYEE = '[[rule]]\nname = "busy-shop"\nkey = "dstAccount"\nwindow = "sliding"\nsize = "1d"\nat_least = 7\n'
BY_ACCOUNT = '[[rule]]\nname = "busy"\nkey = "account"\nwindow = "sliding"\nsize = "1d"\nat_least = 4\n'


class Typed(NamedTuple):
    id: int
    src_account: str
    dstAccount: str | None
    amount: Decimal
    time: Timestamp


class Sink:
    """Files, since the steps may run in other processes."""

    def __init__(self, folder: Path):
        self.folder = folder

    def __call__(self, name, collection):
        path = str(self.folder / name)
        Path(path).write_bytes(b"")

        def keep(element):
            import orjson

            with open(path, "ab", buffering=0) as file:
                file.write(orjson.dumps(element) + b"\n")

        collection | name >> beam.Map(keep)

    def __getitem__(self, name):
        return list(map(orjson.loads, (self.folder / name).read_bytes().splitlines()))


@pytest.fixture
def sink(tmp_path):
    return Sink(tmp_path)


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    monkeypatch.setattr(elements, "BATCH_SIZE", 170)


def rules(folder, text):
    (folder / "rules.toml").write_text(text)
    return str(folder / "rules.toml")


def answers(payments):
    def answer(it):
        alerts = [alert["rule"] for alert in it["alerts"]]
        return it["id"], round(it["score"], 9), it["decision"], it.get("fraudProbability"), alerts

    return sorted(map(answer, payments))


def score(sink, rows, transform, runner="FnApiRunner", then=None):
    with beam.Pipeline(runner, PipelineOptions([])) as pipeline:
        scored = pipeline | beam.Create(rows) | beam.Reshuffle() | transform
        sink("ok", scored.ok | beam.Map(then) if then else scored.ok)
        sink("refused", scored.refused | "Fields" >> beam.Map(lambda letter: letter.to_fields()))
    return sink["ok"]


def learned(db):
    with api.LocalScorer(db) as scorer:
        return {name: scorer.history(name)["account"]["numTransacs"] for name in {row["srcAccount"] for row in ROWS}}


def failing_at(last_id):
    def check(payment):
        if payment["id"] == last_id:
            raise RuntimeError("the sink is down")
        return payment

    return check


@pytest.mark.parametrize("runner", ["FnApiRunner", "BundleBasedDirectRunner"])
def test_shuffled_rows_get_the_answers_of_a_replay(sink, tmp_path, runner):
    flags = {"model": model_file(tmp_path), "rules": rules(tmp_path, BY_PAYEE)}
    expected = answers(api.replay(ROWS, db=tmp_path / "replay.db", **flags))
    assert answers(score(sink, SHUFFLED, ScoreFraud(db=tmp_path / "beam.db", **flags), runner)) == expected
    assert any(answer[-1] for answer in expected)
    assert learned(tmp_path / "beam.db") == learned(tmp_path / "replay.db")


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(PAYMENT | {"amount": Decimal("21.50"), "time": MOMENT, "card": None}, id="dict"),
        pytest.param(beam.Row(**PAYMENT, device=beam.Row(id="d")), id="Row"),
        pytest.param(
            Typed(1, "alice", None, Decimal("21.5"), Timestamp.from_utc_datetime(MOMENT.astimezone(UTC))), id="tuple"
        ),
    ],
)
def test_each_kind_of_row(sink, row):
    (scored,) = score(sink, [row], ScoreFraud())
    assert [scored[name] for name in ("id", "srcAccount", "amount", "time")] == [1, "alice", 21.5, PAYMENT["time"]]
    assert scored.get("device", {"id": "d"}) == {"id": "d"}


def test_bad_records_leave_by_their_own_output_without_their_secrets(sink):
    rows = [PAYMENT, PAYMENT | {"id": 2, "amount": "much", "cvv": "123"}, "a line", None, None, PAYMENT | {"id": 2**70}]
    assert [payment["id"] for payment in score(sink, rows, "Mine" >> ScoreFraud())] == [1]
    assert sorted(letter["cause"][:30] for letter in sink["refused"]) == [
        'amount "much" is not a number',
        *["the record is of type NoneType"] * 2,
        "the record is of type str; it ",
        "the row can't be written as JS",
    ]
    assert [letter["record"] for letter in sink["refused"] if letter["record"]] == [
        PAYMENT | {"id": 2, "amount": "much"}
    ]


def test_the_mapping_comes_before_the_order(sink):
    theirs = [
        {"id": it["id"], "who": it["srcAccount"], "cents": round(it["amount"] * 100), "at": it["time"]} for it in ROWS
    ]
    flags = {"column": {"srcAccount": "who", "amount": "cents", "time": "at"}, "minor_units": True}
    assert answers(score(sink, theirs[::-1], ScoreFraud(**flags))) == answers(api.replay(theirs, **flags))


def timed(row):
    """Its time is only in its timestamp."""
    return TimestampedValue({name: row[name] for name in row if name != "time"}, parse_time(row["time"]) / 1000)


def places(rows):
    at, window = beam.DoFn.TimestampParam, beam.DoFn.WindowParam
    return rows | f"Place{id(rows)}" >> beam.Map(lambda it, at=at, window=window: [it["id"], at.micros, str(window)])


def counts(rows):
    keyed = rows | f"Key{id(rows)}" >> beam.Map(lambda it: (it["srcAccount"], 1))
    counted = keyed | f"Sum{id(rows)}" >> beam.CombinePerKey(sum)
    return counted | f"Name{id(rows)}" >> beam.Map(lambda it, window=beam.DoFn.WindowParam: [*it, str(window)])


@pytest.mark.parametrize("windows", [FixedWindows(DAY), SlidingWindows(2 * DAY, DAY), Sessions(DAY)], ids=type)
def test_each_answer_stays_in_its_elements_windows(sink, windows):
    with beam.Pipeline(options=beam_options()) as pipeline:
        rows = pipeline | beam.Create(SHUFFLED) | beam.Map(timed) | beam.WindowInto(windows)
        ok = (rows | ScoreFraud(rules="none")).ok
        for name, collection in {"in": rows, "out": ok}.items():
            sink(name, places(collection))
            sink(f"{name}-counts", counts(collection))
        sink("ok", ok)
    assert (sorted(sink["out"]), sorted(sink["out-counts"])) == (sorted(sink["in"]), sorted(sink["in-counts"]))
    copies = len(sink["in"]) // len(ROWS)
    assert answers(sink["ok"]) == answers(api.replay(ROWS, rules="none") * copies)


def test_a_failed_run_leaves_the_file_as_it_was_and_a_repeated_one_counts_once(sink, tmp_path):
    expected, transform = answers(api.replay(ROWS, db=tmp_path / "replay.db")), ScoreFraud(db=tmp_path / "beam.db")
    with pytest.raises(RuntimeError, match="the sink is down") as _held:
        score(sink, SHUFFLED, transform, then=failing_at(500))
    assert not any(learned(tmp_path / "beam.db").values())
    for _ in range(2):
        assert answers(score(sink, SHUFFLED, transform)) == expected
        assert learned(tmp_path / "beam.db") == learned(tmp_path / "replay.db")


def stream_of(rows):
    stream = Stream()
    for start in range(0, len(rows), 40):
        part = list(map(timed, rows[start : start + 40]))
        stream = stream.advance_watermark_to(part[0].timestamp).add_elements(part)
    return stream.advance_watermark_to_infinity()


def test_an_unbounded_input_is_scored_as_it_comes_and_a_repeat_counts_once(sink, tmp_path):
    rows = ROWS[:400]
    with beam.Pipeline("DirectRunner", PipelineOptions(["--streaming"])) as pipeline:
        given = (
            pipeline | stream_of([*rows, rows[-1], rows[-1] | {"amount": None}]) | beam.WindowInto(FixedWindows(DAY))
        )
        scored = given | ScoreFraud(db=tmp_path / "beam.db")
        sink("ok", scored.ok)
        sink("days", counts(scored.ok))
        sink("refused", scored.refused | beam.Map(str))
    assert answers(sink["ok"]) == answers(api.replay([*rows, rows[-1]], db=tmp_path / "replay.db"))
    assert (sum(count for _, count, _ in sink["days"]), len({day for *_, day in sink["days"]})) == (401, 10)
    assert sink["refused"] == ["ScoreFraud: amount is missing"]
    assert learned(tmp_path / "beam.db") == learned(tmp_path / "replay.db")


def test_it_can_follow_read_topics(tmp_path):
    polls = beam.Pipeline(options=beam_options()) | ReadTopics(Source(KafkaSettings(), "never-run", ("payments",)))
    assert not (polls | beam.FlatMap(list) | ScoreFraud(db=tmp_path / "db")).ok.is_bounded


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ScoreFraud(modle="m"), "did you mean model"),
        (lambda: ScoreFraud(EngineSettings(), model="m"), "not both"),
        (lambda: ScoreFraud(rules="nowhere.toml"), "nowhere.toml"),
        (lambda: ScoreFraud(model="nowhere.model"), "nowhere.model"),
        (lambda: ScoreFraud(None, Servers(), db="db"), "give one"),
        (lambda: ScoreFraud(None, Servers()), "FRAUDBEAM_CARD_KEY"),
        (lambda: ScoreFraud(db="db", shards=2), "one process writes a db"),
        (lambda: beam.Pipeline() | stream_of([]) | ScoreFraud(), "needs a history that lasts"),
    ],
)
def test_a_mistake_is_refused_when_the_pipeline_is_built(build, message):
    with pytest.raises(UsageError, match=message):
        build()


def learned_on(servers):
    with closing(Cassandra(servers.cassandra)) as cassandra:
        history = CassandraHistory(cassandra, servers.history)
        return {name: history.account(name).describe(name)["account"]["numTransacs"] for name in learned(None)}


def on_servers(rules_file, **others):
    return EngineSettings(rules=RuleSettings(rules_file), filter=FilterSettings(card_key=CARD_KEY), **others)


@pytest.mark.servers
def test_on_the_servers_a_retry_gives_a_replays_answers_and_counts_once(sink, tmp_path, deployment):
    file = rules(tmp_path, BY_PAYEE)
    transform = ScoreFraud(on_servers(file), deployment.servers)
    with pytest.raises(RuntimeError, match="the sink is down"):
        score(sink, SHUFFLED, transform, then=failing_at(200))
    assert sum(learned_on(deployment.servers).values()) > 200
    assert answers(score(sink, SHUFFLED, transform)) == answers(api.replay(ROWS, rules=file, db=tmp_path / "db"))
    assert learned_on(deployment.servers) == learned(tmp_path / "db")


@pytest.mark.servers
def test_on_the_servers_a_model_says_that_it_lacks_the_rows_labels(sink, tmp_path, deployment, caplog):
    settings = on_servers(None, model=ModelSettings(model_file(tmp_path)))
    assert all("fraudProbability" in it for it in score(sink, ROWS[:200], ScoreFraud(settings, deployment.servers)))
    assert caplog.text.count("a model is far worse with no labels") == 1


@pytest.mark.servers
@pytest.mark.timeout(400)
def test_on_flink(sink, tmp_path, deployment, flink, monkeypatch):
    """One job, as each takes seconds to start: shards on the servers, a file, and an unbounded input."""
    for name, value in flink.exports().items():
        monkeypatch.setenv(name, value)
    file, others = rules(tmp_path, BY_ACCOUNT), [row | {"srcAccount": "streamed"} for row in ROWS[:50]]

    class Unbounded(beam.DoFn):
        @beam.DoFn.unbounded_per_element()
        def process(self, _):
            yield from [*others, {}]

    with beam.Pipeline(options=beam_options("flink", ["--shutdown_sources_after_idle_ms=0"])) as pipeline:
        rows = pipeline | beam.Create(list(map(timed, SHUFFLED))) | beam.WindowInto(FixedWindows(DAY))
        sharded = (rows | "Shards" >> ScoreFraud(on_servers(file), deployment.servers, shards=3)).ok
        sink("sharded", sharded)
        sink("days", counts(sharded))
        sink("file", (rows | "File" >> ScoreFraud(db=tmp_path / "flink.db", rules=file)).ok)
        stream = pipeline | beam.Impulse() | beam.ParDo(Unbounded())
        assert not stream.is_bounded
        streamed = stream | "Stream" >> ScoreFraud(on_servers(file), deployment.servers)
        sink("streamed", streamed.ok)
        sink("refused", streamed.refused | beam.Map(str))
    expected = answers(api.replay(ROWS, rules=file, db=tmp_path / "replay.db"))
    assert answers(sink["sharded"]) == answers(sink["file"]) == expected
    assert learned_on(deployment.servers) == learned(tmp_path / "flink.db") == learned(tmp_path / "replay.db")
    assert (sum(count for _, count, _ in sink["days"]), len({day for *_, day in sink["days"]})) == (len(ROWS), 15)
    assert answers(sink["streamed"]) == answers(api.replay(others, rules=file))
    assert sink["refused"] == ["Stream: id is missing"]
