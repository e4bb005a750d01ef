"""The score, its explanation, and the order of the steps."""
