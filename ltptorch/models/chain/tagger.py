"""Part-of-speech tagging."""

import numpy as np

from ltptorch.decode.chain.rules import Rules
from ltptorch.models.chain.linear import LinearChain
from ltptorch.text.batch import Batch
from ltptorch.text.tokens import Labels


class Tagger(LinearChain):
    """Further setting: ``tag_sets``, lists of tags to which a caller of ``decode`` can hold a word."""

    task = "pos"
    kind = "tagger"

    @property
    def needs(self) -> tuple[str, ...]:
        return ("seg",)

    def rules(self) -> Rules:
        """The options are: any tag, each tag alone, then the ``tag_sets``."""
        rules = Rules.free(len(self.labels))
        sets = [np.isin(self.labels, tags) for tags in self.settings.get("tag_sets", ())]
        return rules._replace(options=np.vstack([rules.options, np.eye(len(self.labels), dtype=bool), *sets]))

    def annotate(self, batch: Batch) -> None:
        assert batch.words is not None
        words, names = batch.words if self.follows_ltp_quirks else batch.folded_words(), self.labels
        if batch.dictionary is None or not batch.dictionary.tags:
            batch.tags = Labels(self.decode(words), names)
            return
        wanted = batch.dictionary.tags_of(batch.folded_words().spans)
        listed = wanted.ids >= 0
        known = np.where(listed, wanted.renumbered(names), -1)
        batch.tags = Labels(self.decode(words, choices=known + 1), names)
        # A tag that the model lacks is the user's own: it is shown, while the later stages see the model's.
        batch.shown_tags = Labels(np.where(listed, len(names) + wanted.ids, batch.tags.ids), names + wanted.names)
