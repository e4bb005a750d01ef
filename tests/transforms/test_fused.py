"""Which steps may follow `ReadTopics`. Nothing is run."""

from types import SimpleNamespace

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.worker import statesampler
from apache_beam.transforms.userstate import BagStateSpec

from fraudcore.errors import UsageError
from fraudcore.kafka.subscription import Source
from fraudcore.settings import KafkaSettings
from transforms.kafka import ReadTopics, WriteDeadLetters
from transforms.poll import Poll

SOURCE = Source(KafkaSettings(), "group", ("topic",))


class Remember(beam.DoFn):
    def process(self, element, held=beam.DoFn.StateParam(BagStateSpec("held", beam.coders.PickleCoder()))):
        held.add(element)


def read(runner="FnApiRunner", **options):
    pipeline = beam.Pipeline(options=PipelineOptions([f"--runner={runner}"]))
    tagged = pipeline | ReadTopics(SOURCE, **options) | beam.Map(lambda batch: ("key", batch)).with_outputs("other")
    return tagged.other | "Pairs" >> beam.Map(lambda pair: pair).with_output_types(tuple[str, bytes])


def others(pairs):
    return pairs.pipeline | beam.Create([("key", b"")])


UNSAFE = {
    "Reshuffle": lambda pairs: pairs | beam.Reshuffle(),
    "a window": lambda pairs: pairs | beam.WindowInto(beam.window.FixedWindows(1)) | beam.GroupByKey(),
    "Flatten": lambda pairs: (others(pairs), pairs) | beam.Flatten(),
    "state": lambda pairs: pairs | beam.ParDo(Remember()),
    "as a side input": lambda pairs: others(pairs) | beam.Map(max, beam.pvalue.AsList(pairs)),
}


@pytest.mark.parametrize("runner", ["FnApiRunner", "PortableRunner"])
@pytest.mark.parametrize("step", UNSAFE)
def test_a_step_that_could_lose_records_is_refused_unless_that_is_accepted(runner, step):
    with pytest.raises(UsageError, match="could lose records from ReadTopics"):
        UNSAFE[step](read(runner))
    assert UNSAFE[step](read(runner, may_lose=True)) is not None


def test_fused_steps_and_other_branches_are_left_alone():
    pairs = read()
    side = beam.pvalue.AsList(others(pairs) | beam.Reshuffle())
    sinks = (pairs | beam.Map(max, side), pairs | beam.Filter(bool)) | WriteDeadLetters(SOURCE.kafka, "letters")
    assert len(sinks) == 2


def test_a_side_input_ends_the_stage_on_a_cluster():
    pairs = read("PortableRunner")
    with pytest.raises(UsageError, match="has a side input"):
        pairs | beam.Map(max, beam.pvalue.AsList(others(pairs)))


@pytest.mark.parametrize("embedded", [True, False])
def test_a_clusters_worker_goes_on_watching_for_stuck_steps(embedded):
    sampler = statesampler.for_test()
    sampler.start()
    try:
        Poll(SOURCE, 1, embedded).start_bundle()
        assert sampler.finished == embedded
    finally:
        sampler.stop_if_still_running()
        statesampler.set_current_tracker(None)


def test_the_turn_takers_sizes_add_up_to_the_backlog():
    poll, finalizer = Poll(SOURCE, 0, False), SimpleNamespace()
    restriction = poll.initial_restriction(0)
    turns = SimpleNamespace(try_claim=lambda _: True, current_restriction=lambda: restriction, defer_remainder=list)
    assert poll.restriction_size(0, restriction) == 0
    poll.setup()
    for taker in range(4):
        list(poll.process(taker, finalizer, turns))
    poll.client.backlog = 8000
    assert sum(poll.restriction_size(taker, restriction) for taker in range(4)) == 8000
    poll.teardown()
