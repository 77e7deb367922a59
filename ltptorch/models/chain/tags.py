"""Part-of-speech tagging as a chain over words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ltptorch.decode.chain.rules import Rules
from ltptorch.models.chain.scheme import Scheme, Supervised
from ltptorch.models.stage import check_labels
from ltptorch.native.jit import Array
from ltptorch.tasks.example import Example
from ltptorch.text.batch import Batch
from ltptorch.text.emoji import emoji_among
from ltptorch.text.sequences import NO_CHOICES, Sequences
from ltptorch.text.tokens import Labels, Tokens

_EMOJI_TAG = "wp"


class _ListedTags:
    """The dictionary's tag for each word of a batch, with -1 for none."""

    tags: Labels | None = None


@dataclass(frozen=True, kw_only=True)
class TagScheme(Scheme):
    task = "pos"
    tag_sets: tuple[tuple[str, ...], ...] = ()
    """Sets of tags to which a word can be restricted, as LTP's tag lexicons do."""

    def rules(self, exact: bool = False) -> Rules:
        """The options are: any tag, each tag alone, then the ``tag_sets``."""
        rules = Rules.free(len(self.labels))
        sets = [np.isin(self.labels, tags) for tags in self.tag_sets]
        return rules._replace(options=np.vstack([rules.options, np.eye(len(self.labels), dtype=bool), *sets]))

    def sequences(self, batch: Batch) -> Sequences:
        assert batch.words is not None
        quirks, choices = batch.options.exact and self.is_ltp, NO_CHOICES
        words = batch.words if quirks else batch.folded_words()
        if not quirks and _EMOJI_TAG in self.labels and len(emoji := emoji_among(words)):
            choices = emoji * (1 + self.labels.index(_EMOJI_TAG))
        if (dictionary := batch.options.dictionary) is not None and (tags := dictionary.index.tags).names:
            listed = tags.ids[dictionary.listings_of(batch.folded_words().spans)]
            batch.shared.of(_ListedTags).tags = Labels(listed, tags.names)
            forced = np.append(Labels(np.arange(len(tags.names)), tags.names).renumbered(self.labels), -1)[listed] + 1
            choices = np.where(forced > 0, forced, choices if len(choices) else 0).astype(np.int32)
        if (tag_lexicon := batch.options.tag_lexicon) is not None:
            choices = np.array([tag_lexicon.get(word, 0) for word in batch.words.spans.strings()], np.int32)
        return Sequences(batch, words, choices=choices)

    def store(self, batch: Batch, sequences: Sequences, path: Array) -> None:
        batch.pos = Labels(path, self.labels)
        if batch.options.dictionary is not None and (listed := batch.shared.of(_ListedTags).tags) is not None:
            # A tag that the model lacks is the user's own: it is shown, while the later stages see the model's.
            ids = np.where(listed.ids >= 0, len(self.labels) + listed.ids, path)
            batch.shown = {**batch.shown, "pos": Labels(ids, self.labels + listed.names)}

    def located(self, sequences: Sequences) -> Tokens:
        return sequences.batch.located

    def supervise(self, examples: Sequence[Example], batch: Batch) -> Supervised:
        assert batch.pos is not None
        check_labels([name for name in batch.pos.names if name], self.labels, "tag")
        return Supervised(
            Sequences(batch, batch.folded_words()), self.rules().options[batch.pos.renumbered(self.labels) + 1]
        )
