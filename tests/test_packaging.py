"""fraudbeam as it is installed outside the checkout, and the scripts that install it."""

import os
import subprocess
import sys

import orjson
import pytest

from fraudcore.databases.schema import SchemaSettings, schema_text
from fraudcore.model.file import write_model
from tests.manual.pages import blocks
from tests.support.fixtures import deployment  # noqa: F401
from tests.support.installs import CHECKOUT, copy_of_checkout, extra_added, install, run
from tests.support.model import trained


def wheel_from_sdist(source):
    run(sys.executable, "-m", "build", "--no-isolation", source)  # builds the sdist, and the wheel from that
    return next(source.glob("dist/*.whl"))


def git_url(source):
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for step in (["init"], ["add", "."], ["commit", "--no-verify", "-m", "Everything"]):
        run(*git, *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.fixture(scope="module", params=[wheel_from_sdist, git_url])
def installed(request, tmp_path_factory):
    """Its source, and its bin folder."""
    folder = tmp_path_factory.mktemp("install")
    source = copy_of_checkout(folder / "checkout")
    return source, install(request.param(source), folder)


def test_an_install_works_away_from_the_checkout(installed, tmp_path):
    source, programs = installed
    (site,) = programs.parent.glob("lib/python*/site-packages")
    for top in ("fraudbeam", "pipelines", "transforms", "fraudcore"):
        files = [path.relative_to(source) for path in (source / top).rglob("*") if path.is_file()]
        assert [str(file) for file in files if not (site / file).exists()] == []
    assert (site / "fraudcore/runner_configs/dataflow.toml").exists()
    assert schema_text("fraudpoc", SchemaSettings()) in run(programs / "fraudbeam", "schema", "print", cwd=site)
    demo = subprocess.run([programs / "fraudbeam", "demo"], cwd=tmp_path, capture_output=True, text=True)
    assert demo.returncode == 0, demo.stderr
    assert "flagged" in demo.stdout + demo.stderr


def test_an_install_runs_the_manuals_pipeline_and_its_yaml(installed, tmp_path):
    python, page = installed[1] / "python", blocks("docs/python.md")
    (pipeline,) = [block.text for block in page if block.language == "python" and "ScoreFraud" in block.text]
    (example,) = [block for block in page if block.language == "yaml"]
    write_model(trained(), tmp_path / "fraud.model")
    (tmp_path / example.title).write_text(example.text)

    assert sorted(run(python, "-c", pipeline, cwd=tmp_path).splitlines()) == [
        "ScoreFraud: srcAccount is missing",
        "approve",
    ]
    with extra_added(installed[1], "yaml", tmp_path / "extra"):
        flags = f"--yaml_pipeline_file={example.title}", "--runner=FnApiRunner"
        run(python, "-m", "apache_beam.yaml.main", *flags, cwd=tmp_path)
    scored, refused = (
        orjson.loads(next(tmp_path.glob(f"{name}.json-*")).read_text()) for name in ("scored", "refused")
    )
    assert (scored["id"], scored["decision"], refused["msg"]) == (1, "approve", "srcAccount is empty")


@pytest.mark.servers
def test_an_install_runs_the_scoring_job(installed, deployment, tmp_path, monkeypatch):
    with monkeypatch.context() as outside:
        outside.chdir(tmp_path)
        outside.delenv("PYTHONPATH", raising=False)
        outside.setattr(sys, "executable", str(installed[1] / "python"))
        deployment.start("score")
    deployment.send([{"id": 1, "srcAccount": "alice", "amount": 20}])
    assert [(it["id"], it["decision"]) for it in deployment.read(deployment.topics.scored, 1)] == [(1, "approve")]


@pytest.mark.parametrize("script", ["run", "test"])
def test_the_scripts_name_a_python_that_is_too_old(script, tmp_path):
    source = copy_of_checkout(tmp_path / "checkout")
    old = tmp_path / "python"
    old.write_text('#!/bin/sh\n[ "$1" = --version ] && echo Python 3.9.2\n')
    old.chmod(0o755)

    done = subprocess.run([source / script], env=os.environ | {"PYTHON": str(old)}, capture_output=True, text=True)

    assert (done.returncode, done.stdout) == (1, "")
    assert f"needs Python 3.11 or later, and {old} is Python 3.9.2" in done.stderr


def test_constraints_are_plain_versions():
    lines = [line for line in (CHECKOUT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    assert [line for line in lines if "==" not in line or "/" in line] == []
