"""Kafka clients, shared by the jobs, the service and the command line."""
