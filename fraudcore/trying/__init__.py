"""A try: what a rules text would have changed in the ledger's newest payments. It is a backtest of two variants."""
