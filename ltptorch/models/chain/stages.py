"""The three chain stages, and how one is put together from a scorer."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np
import torch

from ltptorch.decode.chain.label_runs import bioes_labels
from ltptorch.errors import LtpTorchError, shown
from ltptorch.models.chain.chain_stage import ChainStage
from ltptorch.models.chain.entities import EntityScheme
from ltptorch.models.chain.hashed_features import FeatureSettings, HashedFeatures
from ltptorch.models.chain.scorer import Scorer
from ltptorch.models.chain.segmenter_kernels import segment
from ltptorch.models.chain.tags import TagScheme
from ltptorch.models.chain.words import BOUNDARY_LABELS, WordScheme
from ltptorch.models.pieces import HOST_BUDGET
from ltptorch.models.settings import Settings
from ltptorch.models.stage import has_shortcut
from ltptorch.native.first_use import has_compiled
from ltptorch.native.jit import Array
from ltptorch.text.batch import Batch
from ltptorch.text.characters import classes, fold_tables
from ltptorch.text.spans import Spans
from ltptorch.text.tokens import Tokens


class Segmenter(ChainStage):
    task, kind, trainer, settings_class = "seg", "segmenter", "segmenter", WordScheme
    settings: WordScheme

    def annotate(self, batch: Batch) -> None:
        """In the plainest case, one kernel does all the steps. On one sentence that is several times as fast."""
        options, texts = batch.options, batch.spans
        if options.is_plain and len(texts.codes) <= HOST_BUDGET and (fused := self._fused(options.is_small)):
            batch.folded, starts, ends, bounds, batch.text_bounds = segment(*texts + fused)  # type: ignore[arg-type]
            batch.words = batch.located = Tokens(texts.codes, starts, ends, bounds)
        else:
            super().annotate(batch)

    def word_cutter(self) -> Callable[[str], tuple[Array, Array] | None]:
        """From a text to its words' starts and ends under the present weights, by the fused kernel and with no batch.

        It gives ``None`` where that kernel cannot serve.
        """
        fused = cache(partial(self._fused, on_any_device=True))

        def edges(text: str) -> tuple[Array, Array] | None:
            if len(text) <= HOST_BUDGET and has_compiled() and fused():
                return segment(*Spans.of((text,)) + fused())[1:3]  # type: ignore[arg-type]
            return None

        return edges

    def _fused(self, on_any_device: bool) -> tuple[Any, ...]:
        """What ``segment`` takes after the texts, or nothing if it cannot serve."""
        if not has_shortcut(self):
            return ()
        scorer = self.scorer
        self.notice_changes()
        # Dropping the scorer's tables makes a new dict of them.
        made_from, is_on_cpu, arguments = self._from_weights.get("fused") or (None, False, ())
        if made_from is not scorer._from_weights:
            made_from, is_on_cpu = scorer._from_weights, self.device.type == "cpu"
            if not (is_on_cpu or on_any_device):
                return ()
            arguments = self._fused_arguments()
            self._from_weights["fused"] = made_from, is_on_cpu, arguments
        return arguments if is_on_cpu or on_any_device else ()

    def _fused_arguments(self) -> tuple[Any, ...]:
        if not isinstance(self.scorer, HashedFeatures) or (tables := self.scorer.segmenter_tables()) is None:
            return ()
        scheme, viterbi = self.settings, self.cpu_viterbi(False, len(BOUNDARY_LABELS), np.dtype(np.float32))
        return *fold_tables(), classes(), scheme.unit_options[1], *tables, viterbi.table, *scheme.edges


class Tagger(ChainStage):
    task, kind, trainer, settings_class = "pos", "tagger", "tagger", TagScheme
    settings: TagScheme


class Recognizer(ChainStage):
    task, kind, trainer = "ner", "recognizer", "recognizer"
    settings_class: ClassVar[type[Settings]] = EntityScheme
    settings: EntityScheme

    @property
    def needs(self) -> tuple[str, ...]:
        return self.settings.needs

    def summary(self) -> tuple[str, str, str]:
        kind, features, size = super().summary()
        return kind + " over units" * (self.settings.over == "units"), features, size


HashedChain = ChainStage[HashedFeatures]
CHAINS: dict[str, Any] = {stage.task: stage for stage in (Segmenter, Tagger, Recognizer)}


def new_chain(task: str, scorer: type[Scorer], labels: Sequence[str] = (), **settings: Any) -> ChainStage:
    """An untrained stage for words, tags or entities, whose scores come from a scorer of your own.

    Args:
        task: ``"seg"`` or ``"ner"``, whose tokens are characters, numbers and Latin words; or ``"pos"``, over words.
        scorer: a subclass of ``Scorer``. It is made with the chain's labels, such as ``B-Nh``, in its settings.
        labels: the tags, or the entity types. A segmenter takes none.
        settings: the other fields of the scorer's ``settings_class``.
    """
    if task not in CHAINS or isinstance(labels, str) or bool(labels) == (task == "seg"):
        raise LtpTorchError(
            f"A chain cannot do the task {shown(task)} with the labels {shown(labels)}. "
            'Give "seg" with no labels, "pos" with a list of tags, or "ner" with a list of entity types.'
        )
    scheme = scheme_for(task, labels, needs=())
    return CHAINS[task](scheme, scorer(scorer.settings_class(labels=scheme.labels, **settings)))  # type: ignore[no-any-return]


def scheme_for(task: str, labels: Sequence[str], needs: tuple[str, ...]) -> Any:
    """The scheme for a network's scores. Entities are labelled over units, so they may lie inside words."""
    if task == "ner":
        return EntityScheme(labels=tuple(bioes_labels(labels)), over="units", needs=needs)
    return WordScheme(labels=BOUNDARY_LABELS) if task == "seg" else TagScheme(labels=tuple(labels))


def hashed_chain(task: str, arrays: Mapping[str, Array] = {}, **settings: Any) -> HashedChain:
    """A stage over hashed features. Each setting goes to the scheme, the scorer or both.

    ``arrays`` are the ``transitions``, and what ``HashedFeatures.of`` takes. What is left out is empty, or zero.
    """
    scheme_class, arrays = CHAINS[task].settings_class, dict(arrays)
    if unknown := settings.keys() - scheme_class.field_names() - FeatureSettings.field_names():
        raise ValueError(f"the setting {min(unknown)} is unknown")
    scheme, features = (
        each.from_json({name: settings[name] for name in each.field_names() & settings.keys()})
        for each in (scheme_class, FeatureSettings)
    )
    transitions = torch.from_numpy(arrays.pop("transitions")) if "transitions" in arrays else None
    return CHAINS[task](scheme, HashedFeatures.of(features, **arrays), transitions)  # type: ignore[no-any-return]
