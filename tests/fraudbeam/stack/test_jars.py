"""The cache of jars and the search for Java, with scripts standing in for `mvn` and `java`."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from fraudbeam.stack.jars import jars
from fraudbeam.stack.java import java, write_properties
from fraudcore.errors import FraudbeamError


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Puts a script on a PATH that holds nothing else."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("FRAUDBEAM_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("JAVA_HOME", raising=False)

    def write(name, script):
        (tmp_path / name).write_text(f"#!/bin/sh\nPATH=/usr/bin:/bin\n{script}\n")
        (tmp_path / name).chmod(0o755)
        return tmp_path / name

    return write


def test_many_first_uses_fetch_once_and_a_warm_cache_needs_no_maven(program, tmp_path):
    maven = program("mvn", f"echo run >> '{tmp_path}/runs'; mkdir lib; touch lib/some.jar")
    with ThreadPoolExecutor(6) as pool:
        (folder,) = set(pool.map(lambda _: jars("some", "a:b:1"), range(6)))
    maven.unlink()

    assert (tmp_path / "runs").read_text() == "run\n"
    assert jars("some", "a:b:1") == folder
    assert (folder / "some.jar").exists()
    with pytest.raises(FraudbeamError, match="`mvn` is not on the PATH"):
        jars("some", "a:b:2")


def test_a_failed_fetch_says_why_and_is_not_kept(program, tmp_path):
    program("mvn", "mkdir lib; touch lib/half.jar; echo no such artifact; exit 1")
    with pytest.raises(FraudbeamError, match="Maven could not fetch some:\n  no such artifact"):
        jars("some", "a:b:1")
    assert list((tmp_path / "cache").rglob("*.jar")) == []


@pytest.mark.parametrize(
    ("script", "message"),
    [
        pytest.param(None, "there is no `java` on the PATH", id="none"),
        pytest.param("""echo 'openjdk version "11.0.2"' >&2""", "is Java 11", id="old"),
        pytest.param("""echo 'java version "1.8.0_392"' >&2""", "is Java 8", id="older"),
        pytest.param("exit 1", "does not run", id="broken"),
    ],
)
def test_a_java_that_will_not_do(program, script, message):
    if script:
        program("java", script)
    with pytest.raises(FraudbeamError, match=f"need Java 17.*{message}"):
        java("1g", light=True)


def test_properties_hold_a_folder_in_any_script(tmp_path):
    write_properties(tmp_path / "file", {"log.dirs": "/a b/é\\😀"})
    assert (tmp_path / "file").read_text() == "log.dirs=/a b/\\u00e9\\u005c\\ud83d\\ude00\n"
