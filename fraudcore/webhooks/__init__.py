"""Webhooks: alerts, decisions and case changes wait in an outbox, from which a thread of their own sends them."""

from fraudcore.webhooks.events import Event, alert_events, case_events, decision_events, payment_events
from fraudcore.webhooks.settings import WebhookSettings

__all__ = ["Event", "WebhookSettings", "alert_events", "case_events", "decision_events", "payment_events"]
