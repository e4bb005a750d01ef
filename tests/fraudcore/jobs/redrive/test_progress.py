import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore.errors import FraudbeamError, UsageError
from fraudcore.jobs.redrive.letters import has_cause
from fraudcore.jobs.redrive.progress import Progress
from fraudcore.records import DeadLetter

causes = st.sampled_from(["no rate for CHF", "no rate for JPY", "amount is missing"])
runs = st.tuples(st.sampled_from(["chf", "JPY", "no rate", "amount", "nothing", ""]), st.integers(0, 12))


@given(st.lists(causes, max_size=12), st.lists(runs, max_size=6))
def test_each_letter_is_taken_once_however_runs_are_filtered_and_cut_short(causes, runs):
    letters = [DeadLetter({}, cause, 0) for cause in causes]
    commit, taken = (0, ""), []
    for cause, stop in [*runs, ("", len(letters))]:
        progress = Progress(*commit, cause)
        for offset in range(progress.position, min(stop, len(letters))):
            if not progress.is_done(offset, letters[offset]):
                (taken.append if has_cause(letters[offset], cause) else progress.pass_over)(offset)
            progress.position = offset + 1
        commit = progress.to_commit()
    assert sorted(taken) == list(range(len(letters)))
    assert commit == (len(letters), "")


def test_a_note_that_the_broker_would_refuse_is_refused_first():
    with pytest.raises(UsageError, match="without --cause"):
        Progress(0, "", "x" * 5000)


def test_a_newer_note_is_not_misread():
    with pytest.raises(FraudbeamError, match="upgrade"):
        Progress(0, '{"version":2}', "")
