"""Resubmitting dead letters once their cause is mended."""
