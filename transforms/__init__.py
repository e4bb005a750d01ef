"""Beam transforms: thin shells around `fraudcore`."""
