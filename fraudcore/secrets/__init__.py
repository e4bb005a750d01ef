"""Keeping card numbers, security codes and PINs out of everything that is written."""
