"""A backtest's figures for people: a table, a page, and the demo's few lines."""
