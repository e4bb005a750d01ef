import importlib.util

import pytest

from fraudbeam.stack.redis import redis_command
from fraudcore.errors import FraudbeamError


@pytest.fixture
def system_redis(tmp_path, monkeypatch):
    def install(version):
        program = tmp_path / "redis-server"
        program.write_text(f"#!/bin/sh\necho 'Redis server v={version} sha=00000000:0'\n")
        program.chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path))
        return str(program)

    return install


@pytest.mark.parametrize("version", ["6.2.0", "7.0.15", "10.0.1"])
def test_the_systems_redis_is_preferred(system_redis, version):
    assert system_redis(version) == redis_command(1)[0]


def test_one_that_is_too_old_is_not_used(system_redis, monkeypatch):
    system_redis("6.0.16")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(FraudbeamError, match=r"6\.2 or later"):
        redis_command(1)
