"""What a Docker build gets to see. The images themselves are not built here."""

import re
import subprocess
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]
PACKAGES = ("fraudbeam", "pipelines", "transforms", "fraudcore", "cql", "runner_configs")


def reaches_a_build(path):
    everything, *exceptions = [line for line in (CHECKOUT / ".dockerignore").read_text().splitlines() if line[0] != "#"]
    assert (everything, {line[0] for line in exceptions}) == ("*", {"!"})
    patterns = (re.escape(line[1:]).replace(r"\*\*/", "(.+/)?").replace(r"\*", "[^/]*") for line in exceptions)
    return any(re.fullmatch(pattern, path) for pattern in patterns)


@pytest.mark.skipif(not (CHECKOUT / ".git").exists(), reason="only git knows which files are the project's")
def test_every_file_of_the_packages_reaches_a_build():
    files = subprocess.check_output(["git", "ls-files", *PACKAGES], cwd=CHECKOUT, text=True).splitlines()
    assert len(files) > 100
    assert [file for file in files if not reaches_a_build(file)] == []


@pytest.mark.parametrize("path", [".env", "payments.csv", "fraudcore/key.pem", "runner_configs/mine.toml", "a/b.py"])
def test_a_stray_file_does_not(path):
    assert not reaches_a_build(path)
