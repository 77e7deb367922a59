"""Stages with the options of one run."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

from ltptorch.doc import Doc, docs_of, failed_doc
from ltptorch.errors import LtpTorchError
from ltptorch.native.first_use import count_batch
from ltptorch.native.threads import core_count
from ltptorch.runtime.batching import Fault, Group, groups_of
from ltptorch.runtime.check_input import batch_of, checked
from ltptorch.runtime.lazy_stages import LazyStages
from ltptorch.runtime.planning import plan
from ltptorch.runtime.thread_pool import in_order
from ltptorch.tasks.table import TASKS
from ltptorch.text.batch import DEFAULT_OPTIONS, Batch, RunOptions

Wanted = tuple[str, ...] | None

# In characters. Small batches stay in the processor's caches, and tensors need large ones to be worth a launch.
_COMPILED_BATCH, _TENSOR_BATCH, _DEVICE_BATCH = 1 << 14, 1 << 17, 1 << 20
_MOST_THREADS = 8


@dataclass(frozen=True)
class Runner:
    """It changes nothing in its stages, so any number of runners may share them."""

    stages: LazyStages
    options: RunOptions = DEFAULT_OPTIONS

    @staticmethod
    def of(stages: Mapping[str, Any], options: RunOptions = DEFAULT_OPTIONS) -> "Runner":
        return Runner(LazyStages({task: stages[task] for task in TASKS if task in stages}), options)

    def with_options(self, **changes: Any) -> "Runner":
        return Runner(self.stages, replace(self.options, **changes))

    def accept(self, wanted: Wanted, item: Any) -> tuple[Any, tuple[str, ...], int]:
        """What ``checked`` gives, once it is known that the stages can serve the item."""
        plain, given, size = checked(item, self.options.exact)
        stages = plan(self.stages, wanted, given)
        if "pos" in given and "" in plain["pos"] and any(stage.task == "dep" for stage in stages):
            raise LtpTorchError(
                f"The tag of word {plain['pos'].index('') + 1} is empty, and the parser needs one for every word."
            )
        return plain, given, size

    def analyse(self, items: Sequence[Any], given: tuple[str, ...], wanted: Wanted) -> Batch:
        """Run the stages over items that have been accepted."""
        batch = batch_of(items, given, self.options)
        count_batch(len(batch.spans.codes))
        for stage in plan(self.stages, wanted, given):
            stage.annotate(batch)
        batch.shared.clear()
        return batch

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

        groups = groups_of(items, partial(self.accept, wanted), batch_size or self.batch_size)
        return chain.from_iterable(in_order((partial(docs, group) for group in groups), self.threads))

    @property
    def _is_on_cpu(self) -> bool:
        return all(stage.device.type == "cpu" for stage in self.stages.loaded())

    @property
    def batch_size(self) -> int:
        if not self._is_on_cpu:
            return _DEVICE_BATCH
        return _TENSOR_BATCH if self.options.backend == "torch" else _COMPILED_BATCH

    @property
    def threads(self) -> int:
        """On the CPU, torch spreads its own work over the cores."""
        uses_all_cores = self._is_on_cpu and self.options.backend == "torch"
        return self.options.threads or (1 if uses_all_cores else min(core_count(), _MOST_THREADS))
