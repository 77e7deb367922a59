"""The three chain stages, and how one is put together from a scorer."""

from collections.abc import Mapping, Sequence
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
        options = batch.options
        if (
            not (options.exact or options.confidence)
            and options.dictionary is None
            and len(batch.spans.codes) <= HOST_BUDGET
            and self.takes_shortcut(options)
        ):
            self.notice_changes()
            if (found := self._fused(batch.spans)) is not None:
                batch.folded, starts, ends, bounds, batch.text_bounds = found
                batch.words = batch.located = Tokens(batch.spans.codes, starts, ends, bounds)
                return
        super().annotate(batch)

    def word_edges(self, text: str) -> tuple[Array, Array] | None:
        """One text's word starts and ends by the fused kernel, without even a batch. ``None`` if that cannot serve."""
        if len(text) > HOST_BUDGET or not has_compiled() or (found := self._fused(Spans.of((text,)))) is None:
            return None
        return found[1:3]

    def _fused(self, texts: Spans) -> tuple[Array, Array, Array, Array, Array] | None:
        scorer = self.scorer
        if not isinstance(scorer, HashedFeatures) or (tables := scorer.segmenter_tables()) is None:
            return None
        before, after = self.from_weights("fused", self._fused_arguments)
        return segment(*texts, *before, *tables, *after)

    def _fused_arguments(self) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        """What ``segment`` takes before and after the scorer's tables."""
        scheme, viterbi = self.settings, self.cpu_viterbi(False, len(BOUNDARY_LABELS), np.dtype(np.float32))
        return (*fold_tables(), classes(), scheme.unit_options[1]), (viterbi.table, *scheme.edges)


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
