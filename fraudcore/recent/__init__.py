"""Each key's last payments and their verdicts, which rules look at."""
