"""Avro, secrets, currencies, an edited rules file and a model, all in one pair of jobs, on both runners."""

from contextlib import ExitStack

import orjson
import pytest

from fraudbeam.sample import sample_payments
from tests.support.cases import lines_of
from tests.support.fixtures import deployment  # noqa: F401
from tests.support.flink import jobs_on
from tests.support.jobs import CASES, fraudbeam

pytestmark = pytest.mark.servers

RULE = '[[rule]]\nname = "{}"\nkey = "account"\nwindow = "sliding"\nsize = "1s"\nat_least = 2\n'
END = 1_772_409_600_000


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    (folder / "sample").write_bytes(b"\n".join(map(orjson.dumps, sample_payments(1, END))))
    done = fraudbeam("train", folder / "sample", "--until", "2026-03-01", "--label-delay", "1d", "-o", folder / "model")
    assert done.returncode == 0, done.stderr
    return folder / "model"


@pytest.mark.parametrize("runner", ["direct", "flink"])
def test_the_scoring_job_does_it_all(deployment, registry_url, trained, runner, request, tmp_path):
    topics, rules = deployment.topics, tmp_path / "rules.toml"
    rules.write_text(RULE.format("before"))
    deployment.env |= {"FRAUDBEAM_REGISTRY": registry_url, "FRAUDBEAM_TRANSACTIONS_FORMAT": "avro"}
    deployment.env |= {"FRAUDBEAM_RULES": str(rules), "FRAUDBEAM_MODEL": str(trained)}

    def scored(*payments):
        """The results of these payments, whose ids are new."""
        sent = deployment.run("send", "-", input="\n".join(orjson.dumps(each).decode() for each in payments))
        assert sent.returncode == 0, sent.stderr
        deployment.catch_up("score")
        results = {each["id"]: each for each in deployment.read(topics.scored)}
        return [results[each["id"]] for each in payments]

    def rules_raised():
        number = next(numbers)
        payment = {"srcAccount": f"pair-{number}", "dstAccount": "shop", "amount": 1, "time": END}
        return [alert["rule"] for alert in scored(*(payment | {"id": f"{number}{x}"} for x in "ab"))[1]["alerts"]]

    numbers = iter(range(100, 1000))
    with ExitStack() as held:
        if runner == "flink":
            held.enter_context(jobs_on(request.getfixturevalue("flink"), deployment))
        else:
            deployment.start("score"), deployment.start("update-history")
        assert deployment.run("send", CASES / "two-currencies.rates.jsonl", "--topic", topics.rates).returncode == 0
        secret, in_yen = scored(orjson.loads(lines_of("secrets")[0]), orjson.loads(lines_of("two-currencies")[15]))
        assert (secret["card"], secret["details"], "pin" in secret) == ("1111", {"note": "kept"}, False)
        assert (in_yen["amountBase"], in_yen["rate"]) == (22, 160)

        assert rules_raised() == ["before"]
        rules.write_text(RULE.format("after"))
        deployment.wait(lambda: rules_raised() == ["after"], "the edited rules")

        ordinary = {"dstAccount": "terminal", "amount": 20}
        frauds = [ordinary | {"id": f"f{n}", "srcAccount": f"v{n}", "time": END + n * 3_600_000} for n in range(12)]
        unsuspected = scored(*frauds)[-1]
        labels = [{**fraud, "fraud": True, "labelTime": fraud["time"] + 86_400_000} for fraud in frauds]
        deployment.send(labels, topics.labels)
        deployment.catch_up("update-history")
        (later,) = scored(ordinary | {"id": "later", "srcAccount": "v", "time": END + 40 * 3_600_000})
        assert unsuspected["fraudProbability"] < 0.5 < later["fraudProbability"]
        assert (later["score"], later["flagged"]) == (0, True)
