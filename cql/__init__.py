"""Numbered schema files, installed as `fraudcore.cql`."""
