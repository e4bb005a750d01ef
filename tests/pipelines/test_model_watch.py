"""A published model and its shadow on real servers: a job's warnings reach `status` and a service."""

import orjson
import pytest

from fraudbeam.cli import main
from fraudcore.model.file import write_model
from fraudcore.training.settings import Choices
from tests.support.fixtures import deployment  # noqa: F401
from tests.support.service import Service
from tests.support.watching import renamed, steady, watched_model

pytestmark = pytest.mark.servers


def test_a_jobs_warning_is_seen_everywhere_and_its_shadow_is_compared(deployment, tmp_path, monkeypatch, capfd):
    jobs, live, shadow = deployment, watched_model(), watched_model(Choices())
    for name, value in {**jobs.env, "FRAUDBEAM_CASSANDRA_TIMEOUT": "60s"}.items():
        monkeypatch.setenv(name, value)

    def command(*words):
        capfd.readouterr()
        assert main(list(map(str, words))) == 0
        return capfd.readouterr().out

    def named():
        return [(it["kind"], it["input"]) for it in orjson.loads(command("status", "--json"))["modelWarnings"]]

    for model, flags in ((live, []), (shadow, ["--shadow"])):
        write_model(model, tmp_path / "model")
        command("model", "publish", tmp_path / "model", *flags)
    jobs.start("score", "--model", "published")
    jobs.start("record")
    with Service(
        tmp_path, "--spool", tmp_path / "spool", "--workers", 1, "--model", "published", env=jobs.env
    ) as service:
        jobs.send(list(map(renamed("channel"), steady(300, 1))))
        jobs.wait(lambda: named() == [("missing", "channel")], "the warning in status")
        assert f"warning: model {live.version}: channel is missing" in command("status")
        series = 'fraudbeam_model_warning{input="channel",kind="missing",model="live"} 1.0'
        jobs.wait(lambda: series in service.http.get("/metrics").text, "the warning in the service")
        assert [it["input"] for it in service.http.get("/v1/model").json()["warnings"]] == ["channel"]
        assert "shadowProbability" in service.score(*steady(1, 2, first=300))[0]

        jobs.send(steady(600, 3, first=301))
        jobs.wait(lambda: not named() and series not in service.http.get("/metrics").text, "the warning's end")
        jobs.wait(lambda: orjson.loads(command("model", "compare", "--json"))["payments"] == 901, "the ledger")
        assert command("model", "promote") == f"{shadow.version}\n"
        jobs.wait(lambda: service.http.get("/v1/model").json()["model"]["version"] == shadow.version, "the promotion")
