"""Stages with the options of one run."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

from ltptorch.doc import Doc, docs_of, failed_doc
from ltptorch.errors import LtpTorchError
from ltptorch.models.stage import Stage
from ltptorch.native.first_use import Allowance
from ltptorch.native.threads import core_count
from ltptorch.runtime.batching import Fault, Group, groups_of
from ltptorch.runtime.check_input import LONGEST_TEXT, batch_of, checked
from ltptorch.runtime.lazy_stages import LazyStages
from ltptorch.runtime.planning import plan
from ltptorch.runtime.thread_pool import in_order
from ltptorch.tasks.table import TASKS
from ltptorch.text.batch import DEFAULT_OPTIONS, Batch, RunOptions
from ltptorch.text.dictionary import Dictionary, Entry
from ltptorch.text.units import find_units

Wanted = tuple[str, ...] | None

# In characters. Small batches stay in the processor's caches, and tensors need large ones to be worth a launch.
_COMPILED_BATCH, _TENSOR_BATCH, _DEVICE_BATCH = 1 << 14, 1 << 17, 1 << 20
_MOST_THREADS = 8
# The lowest `longest_sentence` of any stage.
_SHORT_SENTENCE = 1000


@dataclass(frozen=True)
class Runner:
    """It changes nothing in its stages, so any number of runners may share them."""

    stages: LazyStages
    options: RunOptions = DEFAULT_OPTIONS
    allowance: Allowance | None = None
    """With one, a new installation runs its first small batches in tensors, and so does not wait for a compiler."""

    @staticmethod
    def of(
        stages: Mapping[str, Any], options: RunOptions = DEFAULT_OPTIONS, allowance: Allowance | None = None
    ) -> "Runner":
        return Runner(LazyStages({task: stages[task] for task in TASKS if task in stages}), options, allowance)

    def with_options(self, **changes: Any) -> "Runner":
        return Runner(self.stages, replace(self.options, **changes), self.allowance)

    def with_entries(self, entries: Iterable[Entry]) -> "Runner":
        return self.with_options(dictionary=(self.options.dictionary or Dictionary()).extended(entries))

    def accept(self, wanted: Wanted, item: Any) -> tuple[Any, tuple[str, ...], int]:
        """What ``checked`` gives, once it is known that the stages can serve the item."""
        plain, given, size = checked(item, self.options.exact)
        stages = plan(self.stages, wanted, given)
        if "pos" in given and "" in plain["pos"] and any(stage.task == "dep" for stage in stages):
            raise LtpTorchError(
                f"The tag of word {plain['pos'].index('') + 1} is empty, and the parser needs one for every word."
            )
        if (given or self.options.exact) and (limit := _longest_sentence(stages)):
            length, unit = (len(plain["words"]), "words") if given else (size, "characters")
            if length > limit:
                raise LtpTorchError(
                    f"A sentence of {length:,} {unit} is past this model's limit of {limit:,} for tasks that compare "
                    "every pair of words. Split it, or leave those tasks out."
                )
        return plain, given, size

    @property
    def always_fits(self) -> int:
        """The length up to which a plain text needs no check."""
        return _SHORT_SENTENCE if self.options.exact else LONGEST_TEXT

    def analyse(self, items: Sequence[Any], given: tuple[str, ...], wanted: Wanted) -> Batch:
        """Run the stages over items that have been accepted."""
        batch = batch_of(items, given, self.options)
        self.annotate(batch, given, wanted)
        batch.shared.clear()
        return batch

    def annotate(self, batch: Batch, given: tuple[str, ...], wanted: Wanted) -> None:
        """Choose the batch's engine, and add the wanted layers to the ``given`` ones that it has."""
        size = len(batch.spans.codes)
        compiled, is_small = self.allowance is None or self.allowance.is_spent_by(size), size < self.options.small_batch
        if is_small or not compiled:
            batch.options = replace(self.options, compiled=compiled, is_small=is_small)
        stages = plan(self.stages, wanted, given)
        for stage in stages:
            stage.annotate(batch)
        if not stages and not given:
            batch.into_sentences(*find_units(batch.spans, batch.folded))

    def pipe(
        self, items: Iterable[Any], wanted: Wanted = None, batch_size: int | None = None, keep_errors: bool = False
    ) -> Iterator[Doc]:
        def docs(group: Group | Fault) -> list[Doc]:
            if isinstance(group, Group):
                return docs_of(self.analyse(*group, wanted))
            if group.number is None:
                raise group.error
            if not keep_errors:
                raise LtpTorchError(f"Item {group.number}: {group.error}")
            return [failed_doc(group.item if isinstance(group.item, str) else "", str(group.error))]

        groups = groups_of(items, partial(self.accept, wanted), batch_size or self.batch_size(wanted), self.always_fits)
        return chain.from_iterable(in_order((partial(docs, group) for group in groups), self.threads(wanted)))

    def _known_stages(self, wanted: Wanted) -> list[Stage]:
        """Those that will run, as far as can be told before any item has been seen."""
        tasks = [task for task in self.stages.tasks if wanted is None or task in wanted]
        return [self.stages[task] for task in tasks]

    def batch_size(self, wanted: Wanted) -> int:
        stages = self._known_stages(wanted)
        if own := [stage.batch_size for stage in stages if stage.batch_size]:
            return min(own)
        if any(stage.device.type != "cpu" for stage in stages):
            return _DEVICE_BATCH
        return _TENSOR_BATCH if self.options.backend == "torch" else _COMPILED_BATCH

    def threads(self, wanted: Wanted) -> int:
        """Where the CPU works in tensors, torch already spreads one batch over the cores."""
        in_tensors = (
            stage.device.type == "cpu" and (self.options.backend == "torch" or stage.batch_size)
            for stage in self._known_stages(wanted)
        )
        return self.options.threads or (1 if any(in_tensors) else min(core_count(), _MOST_THREADS))


def _longest_sentence(stages: Sequence[Stage]) -> int | None:
    return min((stage.longest_sentence for stage in stages if stage.longest_sentence), default=None)
