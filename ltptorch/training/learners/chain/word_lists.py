"""Word lists as gazetteer features. The model learns their weights, whereas a user dictionary is a constraint."""

import re
from collections.abc import Sequence

from ltptorch.corpora.dictionary_files import read_word_list
from ltptorch.models.chain.stages import HashedChain
from ltptorch.text.tag_sets import TAGS

_NAME_TAGS = ("nh", "ns", "ni", "nz")
_HAN = re.compile("[\u3400-\u9fff·]+")


def add_word_lists(stage: HashedChain, paths: Sequence[str], encoding: str | None) -> None:
    """A segmenter learns how common each listed word is, a tagger its tag, and a recognizer whether it is a name."""
    if not paths:
        return
    scorer, tags = stage.scorer, list(TAGS)
    longest = scorer.settings.match_lengths[1]
    listed: dict[str, int] = {}
    for path in paths:
        entries = [entry for entry in read_word_list(path, encoding) if entry.is_word]
        entries = [entry for entry in entries if len(entry.word) <= longest and _HAN.fullmatch(entry.word)]
        counts = sorted(entry.count for entry in entries)
        middling, common = (counts[len(counts) * share // 100] if counts else 0 for share in (55, 85))
        for word, (_, tag, count, *_) in zip(scorer.spelled([entry[0] for entry in entries]), entries):
            if stage.task == "seg":
                value = 2 * (1 + (count > middling) + (count > common)) if len(word) > 1 else 0
            elif stage.task == "pos":
                value = 1 + tags.index(tag) if tag in tags else 0
            else:
                value = 1 + _NAME_TAGS.index(tag) if tag in _NAME_TAGS else 0
            if value:
                listed.setdefault(word, value)
    # A word that already has a value from a word list keeps it. Bits that came from a corpus are preserved.
    own_bits = {"seg": 0b110, "pos": 0xFF, "ner": 0b1111}[stage.task]
    known = scorer.lexicon.values_of(list(listed)).tolist()
    scorer.add_words({word: value for (word, value), old in zip(listed.items(), known) if not old & own_bits})
