"""fraudbeam as it is installed outside the checkout, and the scripts that install it."""

import os
import subprocess
import sys

import pytest

from fraudcore.databases.schema import SchemaSettings, schema_text
from tests.support.installs import CHECKOUT, copy_of_checkout, install, run


def wheel_from_sdist(source):
    run(sys.executable, "-m", "build", "--no-isolation", source)  # builds the sdist, and the wheel from that
    return next(source.glob("dist/*.whl"))


def git_url(source):
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for step in (["init"], ["add", "."], ["commit", "--no-verify", "-m", "Everything"]):
        run(*git, *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel_from_sdist, git_url])
def test_an_install_works_away_from_the_checkout(package, tmp_path):
    source = copy_of_checkout(tmp_path / "checkout")
    programs = install(package(source), tmp_path)

    (site,) = programs.parent.glob("lib/python*/site-packages")
    for top in ("fraudbeam", "pipelines", "transforms", "fraudcore"):
        files = [path.relative_to(source) for path in (source / top).rglob("*") if path.is_file()]
        assert [str(file) for file in files if not (site / file).exists()] == []
    assert (site / "fraudcore/runner_configs/dataflow.toml").exists()
    assert schema_text("fraudpoc", SchemaSettings()) in run(programs / "fraudbeam", "schema", "print", cwd=site)
    demo = subprocess.run([programs / "fraudbeam", "demo"], cwd=tmp_path, capture_output=True, text=True)
    assert demo.returncode == 0, demo.stderr
    assert "flagged" in demo.stdout + demo.stderr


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
