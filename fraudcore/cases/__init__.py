"""Cases: an account's flagged payments, gathered for an analyst to judge."""
