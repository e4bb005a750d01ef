"""The commands that the manual's test can't run, each with the reason, and what is checked in its place."""

import argparse
import os
import re
import runpy
import tomllib
from unittest import mock

import pytest

from fraudbeam import cli
from pipelines.options import beam_options
from tests.deploy.support import output, settings_of
from tests.support.installs import CHECKOUT

FLINK = dict.fromkeys(["FRAUDBEAM_FLINK_JOB_SERVER", "FRAUDBEAM_FLINK_WORKERS"], "unused:1")


def parsed(words):
    settings_of(words[1:], {})  # fails on a flag or a value that is not understood


def parsed_with_beams_flags(words):
    args, for_beam = cli._parser(words[1]).parse_known_args(words[2:])
    with mock.patch.dict(os.environ, FLINK):
        known = beam_options(getattr(args, "--runner-config"), for_beam).get_all_options()
    assert {word[2:].partition("=")[0] for word in for_beam if word.startswith("--")} <= known.keys(), for_beam


def parsed_by_the_benchmark(words):
    class Parsed(BaseException):
        pass

    def parse_and_stop(parser):
        assert parser.parse_known_args(words[3:])[1] == [], words
        raise Parsed

    with mock.patch.object(argparse.ArgumentParser, "parse_args", parse_and_stop), pytest.raises(Parsed):
        runpy.run_module(words[2], run_name="__main__")


def extras_exist(words):
    named = {extra for extras in re.findall(r"\[(.*?)\]", " ".join(words)) for extra in extras.split(",")}
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    assert named <= project["optional-dependencies"].keys(), named


def paths_exist(words):
    assert all((CHECKOUT / word).exists() for word in words if word.startswith(("./", "tests/")))


def target_exists(words):
    stage = f" AS {words[words.index('--target') + 1]}" if "--target" in words else ""
    assert re.search(rf"(?m)^FROM .*{stage}$", (CHECKOUT / "Dockerfile").read_text())


def composed(words):
    output("docker-compose", *words[2 : words.index("up")], "config")


def rendered(words):
    output("helm", "template", *words[2:])


NOT_RUN = {
    r"\./test": (paths_exist, "it would run this test; .ci/run runs it"),
    r"pip install": (extras_exist, "it needs a package index; tests/test_packaging.py installs the package"),
    r"python -m benchmarks": (parsed_by_the_benchmark, "it takes many minutes, and a quiet machine"),
    r"fraudbeam .*\b(ieee|handbook|sparkov)\S*\.csv": (parsed, "these data sets are not in the repository"),
    r"fraudbeam stack down": (parsed, "the session's servers stand in; tests/fraudbeam/stack/ runs it"),
    r"fraudbeam .*--runner-config flink": (parsed_with_beams_flags, "tests/pipelines/test_flink_steps.py runs it"),
    r"fraudbeam .*--runner-config dataflow": (parsed_with_beams_flags, "it needs a Google Cloud project"),
    r"docker build": (target_exists, "it needs a container engine"),
    r"docker compose": (composed, "it needs a container engine"),
    r"helm install": (rendered, "it needs a cluster with nodes; tests/deploy/ installs it on one with none"),
}


def check_for(command):
    """None for a command that can run."""
    return next((check for pattern, (check, _reason) in NOT_RUN.items() if re.match(pattern, command)), None)
