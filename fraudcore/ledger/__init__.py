"""Scored payments, alerts and labels, kept for queries."""
