"""Connections to SQLite, Cassandra and Redis. Each store lives beside its own logic."""
