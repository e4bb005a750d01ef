"""Beam options per runner, installed as `fraudcore.runner_configs`."""
