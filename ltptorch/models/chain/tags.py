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
from ltptorch.text.emoji import emoji_among
from ltptorch.text.sequences import NO_CHOICES, Sequences
from ltptorch.text.tokens import Labels

_EMOJI_TAG = "wp"


@dataclass(frozen=True, kw_only=True)
class TaggerSettings(ChainSettings):
    tag_sets: tuple[tuple[str, ...], ...] = ()
    """Sets of tags to which a word can be restricted, as LTP's tag lexicons do."""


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
        sequences, choices = super().sequences(batch), NO_CHOICES
        if not self.follows_ltp_quirks(batch.options) and _EMOJI_TAG in self.labels:
            choices = emoji_among(sequences.tokens)
            choices = choices * (1 + self.labels.index(_EMOJI_TAG)) if len(choices) else choices
        if (listed := self._listed_tags(batch)) is not None:
            forced = (
                np.append(listed._replace(ids=np.arange(len(listed.names))).renumbered(self.labels), -1)[listed.ids] + 1
            )
            choices = np.where(forced > 0, forced, choices if len(choices) else 0).astype(np.int32)
        return sequences._replace(choices=choices) if len(choices) else sequences

    def store(self, batch: Batch, sequences: Sequences, answers: Array) -> None:
        batch.pos = Labels(answers, self.labels)
        if (listed := self._listed_tags(batch)) is not None:
            # A tag that the model lacks is the user's own: it is shown, while the later stages see the model's.
            ids = np.where(listed.ids >= 0, len(self.labels) + listed.ids, answers)
            batch.shown = {**batch.shown, "pos": Labels(ids, self.labels + listed.names)}

    def _listed_tags(self, batch: Batch) -> Labels | None:
        """The dictionary's tag for each word, with -1 for none."""
        if (dictionary := batch.options.dictionary) is None or not (tags := dictionary.index.tags).names:
            return None
        if "listed tags" not in batch.shared:
            batch.shared["listed tags"] = Labels(
                tags.ids[dictionary.listings_of(batch.folded_words().spans)], tags.names
            )
        return batch.shared["listed tags"]  # type: ignore[no-any-return]

    def supervise(self, examples: Sequence[Example], batch: Batch) -> Supervised:
        assert batch.pos is not None
        check_labels([name for name in batch.pos.names if name], self.labels, "tag")
        return Supervised(
            Sequences(batch, batch.folded_words()), self.rules().options[batch.pos.renumbered(self.labels) + 1]
        )
