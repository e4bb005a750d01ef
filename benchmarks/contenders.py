"""Each contender's command, after `python -m`."""

SCORE = ["fraudbeam", "score", "--rules", "none"]
SCORE_WITH_RULES = ["fraudbeam", "score"]
SCORE_WITH_CACHE = [*SCORE, "--history-cache", "10s"]
SCORE_ON_FLINK = [*SCORE, "--runner-config", "flink"]
UPDATE_HISTORY = ["fraudbeam", "update-history"]

QUIX_SCORE = ["benchmarks.peers.quix", "score"]
QUIX_LOCAL = ["benchmarks.peers.quix", "local"]
QUIX_UPDATE_HISTORY = ["benchmarks.peers.quix", "update-history"]
PLAIN_BEAM = ["benchmarks.peers.plain_beam"]
