"""Fixtures for tests that run the jobs. A folder's conftest imports them."""

import pytest

from fraudcore.settings import RedisSettings, Servers
from tests.support.jobs import Deployment


@pytest.fixture
def deployment(kafka, topics, fresh_keyspace, redis_url, tmp_path):
    with Deployment(Servers(kafka, topics, fresh_keyspace, RedisSettings(redis_url)), tmp_path) as running:
        yield running
