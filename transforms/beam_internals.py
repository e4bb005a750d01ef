"""All that the transforms use of Beam beyond what it documents. Check it before moving to another version of Beam."""

from typing import Any

import apache_beam as beam
from apache_beam.runners.common import DoFnSignature
from apache_beam.runners.worker import statesampler


class BatchCoder(beam.coders.PickleCoder):
    def _create_impl(self) -> Any:
        pickled = super()._create_impl()
        # To sample sizes, Beam would pickle most batches between fused steps. That costs more than scoring them.
        return beam.coders.coder_impl.CallbackCoderImpl(pickled.encode, pickled.decode, lambda batch: 512 * len(batch))


def last_step(pipeline: beam.Pipeline) -> Any:
    """The step that has just been applied."""
    return pipeline.transforms_stack[-1].parts[-1]


def is_stateful_or_splittable(dofn: beam.DoFn) -> bool:
    signature = DoFnSignature(dofn)
    return bool(signature.is_stateful_dofn() or signature.is_splittable_dofn())


def with_windowing(collection: beam.PCollection, windowing: Any) -> beam.PCollection:
    """Declares it, and assigns no window: for a step that gives its elements their old ones back, as Reshuffle does."""
    collection._windowing = windowing
    return collection


def stop_sampling() -> None:
    """Give up Beam's timings per step for this bundle. Metrics are not affected.

    A bundle's end waits for the sampler's thread to wake, which takes up to a sixth of the bundle's length, and nothing
    is read meanwhile. A cluster's workers keep the sampler: it is how they notice a step that is stuck.
    """
    sampler = statesampler.get_current_tracker()
    if sampler is not None and sampler.started and not sampler.finished:
        statesampler.statesampler_impl.StateSampler.stop(sampler)
