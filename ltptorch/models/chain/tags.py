"""Part-of-speech tagging as a chain over words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ltptorch.decode.chain.rules import Rules
from ltptorch.models.chain.chain_stage import ChainSettings, ChainStage, Supervised
from ltptorch.models.stage import check_labels
from ltptorch.native.jit import Array
from ltptorch.tasks.example import Example
from ltptorch.text.batch import DEFAULT_OPTIONS, Batch, RunOptions
from ltptorch.text.sequences import Sequences
from ltptorch.text.tokens import Labels


@dataclass(frozen=True, kw_only=True)
class TaggerSettings(ChainSettings):
    tag_sets: tuple[tuple[str, ...], ...] = ()
    """Sets of tags to which a word can be held, as by LTP's lexicons."""


class TagChain(ChainStage):
    task = "pos"
    settings_class = TaggerSettings
    settings: TaggerSettings

    def rules(self, options: RunOptions = DEFAULT_OPTIONS) -> Rules:
        """The options are: any tag, each tag alone, then the ``tag_sets``."""
        rules = Rules.free(len(self.labels))
        sets = [np.isin(self.labels, tags) for tags in self.settings.tag_sets]
        return rules._replace(options=np.vstack([rules.options, np.eye(len(self.labels), dtype=bool), *sets]))

    def sequences(self, batch: Batch) -> Sequences:
        sequences = super().sequences(batch)
        if (listed := self._listed_tags(batch)) is None:
            return sequences
        return sequences._replace(choices=np.where(listed.ids >= 0, listed.renumbered(self.labels), -1) + 1)

    def store(self, batch: Batch, sequences: Sequences, answers: Array) -> None:
        batch.pos = Labels(answers, self.labels)
        if (listed := self._listed_tags(batch)) is not None:
            # A tag that the model lacks is the user's own: it is shown, while the later stages see the model's.
            ids = np.where(listed.ids >= 0, len(self.labels) + listed.ids, answers)
            batch.shown = {**batch.shown, "pos": Labels(ids, self.labels + listed.names)}

    def _listed_tags(self, batch: Batch) -> Labels | None:
        """The dictionary's tag for each word, with -1 for none."""
        if (dictionary := batch.options.dictionary) is None or not dictionary.tags:
            return None
        if "listed tags" not in batch.shared:
            batch.shared["listed tags"] = dictionary.tags_of(batch.folded_words().spans)
        return batch.shared["listed tags"]  # type: ignore[no-any-return]

    def supervise(self, examples: Sequence[Example], batch: Batch) -> Supervised:
        assert batch.pos is not None
        check_labels([name for name in batch.pos.names if name], self.labels, "tag")
        return Supervised(
            Sequences(batch, batch.folded_words()), self.rules().options[batch.pos.renumbered(self.labels) + 1]
        )
