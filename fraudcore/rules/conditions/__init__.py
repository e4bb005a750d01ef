"""The expressions of `when` and `where`. They are parsed once and built into functions; no text is run as code."""
