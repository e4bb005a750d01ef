"""Published rules and a model on real servers, followed by two scoring jobs and two services."""

import itertools
import signal
from contextlib import ExitStack

import orjson
import pytest

from fraudbeam.cli import main
from fraudbeam.stack import free_port
from fraudcore.rules.rule import DEFAULT_RULES
from fraudcore.times import format_time, now
from tests.support.fixtures import deployment  # noqa: F401
from tests.support.model import model_file, trained
from tests.support.rules import when
from tests.support.service import Service, payment

pytestmark = pytest.mark.servers

FOLLOW = "--rules", "published", "--model", "published", "--model-threshold", "1"


def test_two_jobs_and_two_services_take_up_a_version_and_each_decision_names_its_own(
    deployment,
    tmp_path,
    monkeypatch,
    capfd,
):
    jobs, numbers, answered = deployment, itertools.count(), []
    for name, value in {**jobs.env, "FRAUDBEAM_CASSANDRA_TIMEOUT": "60s"}.items():
        monkeypatch.setenv(name, value)

    def command(*words):
        capfd.readouterr()
        assert main(list(map(str, words))) == 0
        return capfd.readouterr().out

    def publish(text):
        (tmp_path / "rules.toml").write_text(text)
        return command("rules", "publish", tmp_path / "rules.toml", "--by", "ann").strip()

    def new_payments(count):
        return [payment(f"account-{next(numbers)}", amount=50) for _ in range(count)]

    def all_decide_by(rules, model=None):
        """Forty accounts reach every partition, and so both jobs."""
        batch = new_payments(40)
        jobs.send(batch)
        answered.extend(answers := [service.score(*new_payments(1))[0] for service in services])
        accounts = {each["srcAccount"] for each in batch}

        def scored():
            found = {it["srcAccount"]: it for it in jobs.read(jobs.topics.scored) if it["srcAccount"] in accounts}
            return len(found) == len(batch) and list(found.values())

        decided = answers + jobs.wait(scored, "the batch")
        return {(each["rulesVersion"], each.get("modelVersion")) for each in decided} == {(rules, model)}

    def both_jobs_read():
        jobs.wait(lambda: jobs.lag("score", jobs.topics.transactions).members == 2, "both jobs")

    def serve():
        spool = tmp_path / f"spool-{free_port()}"
        return held.enter_context(Service(tmp_path, "--spool", spool, "--workers", 1, *FOLLOW, env=jobs.env))

    with ExitStack() as held:
        victim, _ = jobs.start("score", *FOLLOW), jobs.start("score", *FOLLOW)
        services = [serve(), serve()]
        both_jobs_read()
        assert all_decide_by(DEFAULT_RULES.version)

        first = publish(when("first", "amount > 20", "review"))
        jobs.wait(lambda: all_decide_by(first), "the first version")

        jobs.stop(victim, signal.SIGKILL)
        services.pop().kill()
        second = publish(
            text := when("second", "amount > 20", "decline") + f"expires = {format_time(now() + 86_400_000)}"
        )
        command("model", "publish", model_file(tmp_path))
        model = trained().version
        jobs.start("score", *FOLLOW)
        services.append(serve())
        assert services[1].score(*new_payments(1))[0]["rulesVersion"] == second
        both_jobs_read()
        jobs.wait(lambda: all_decide_by(second, model), "the second version")

        assert services[0].metric("fraudbeam_rules_expiring") == 1
        status = orjson.loads(command("status", "--json"))["published"]
        assert (status["rules"]["version"], status["rules"]["by"]) == (second, "ann")
        assert "warning: rule second expires at" in command("status")

        assert services[1].http.post("/v1/rules/rollback", json={"version": second}).json()["version"] == first
        jobs.wait(lambda: all_decide_by(first, model), "the rollback")
        acts = [act["action"] for act in services[0].items("/v1/audit")]
        assert acts == ["rules.rollback", "model.publish", "rules.publish", "rules.publish"]

    made = {(it["rulesVersion"], it["decision"], *it["decidedBy"]) for it in answered + jobs.read(jobs.topics.scored)}
    assert made == {(DEFAULT_RULES.version, "approve"), (first, "review", "first"), (second, "decline", "second")}
    assert command("rules", "show", second) == text
