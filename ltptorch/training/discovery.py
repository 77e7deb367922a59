"""Finding the words of a raw text that a model lacks.

The candidates are the pieces of a SentencePiece model trained on the text, and the unknown words that the segmenter
outputs. Each occurrence is scored by the segmenter's marginals: a boundary at both ends, and none inside.
"""

import io
import logging
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import numpy as np
import sentencepiece
import torch

from ltptorch.decode.chain.dispatch import marginals
from ltptorch.decode.chain.objectives import under_rules
from ltptorch.errors import LtpTorchError
from ltptorch.features.keys import find_rows
from ltptorch.features.spelling import respelled
from ltptorch.features.templates import DIALECTS
from ltptorch.models.chain.hashed_features import HashedFeatures
from ltptorch.models.chain.stages import Segmenter
from ltptorch.models.chain.words import CORPUS_WORD
from ltptorch.native.engines import engine_for
from ltptorch.native.jit import Array
from ltptorch.native.transfer import download
from ltptorch.pipeline import Pipeline
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import gold_batch
from ltptorch.text.batch import Batch
from ltptorch.text.lexicon import Lexicon
from ltptorch.text.spans import Spans

_log = logging.getLogger(__name__)

MOST_CHARACTERS = 5_000_000
_LONGEST = 6
_HAN = "[\u3400-\u9fff\U00020000-\U0003134f]"
_NUMERAL = re.compile("第?[零一二三四五六七八九十百千万亿两几多余数点分之]+[年月日时个]?")
_PASSAGES_AT_ONCE = 500


def discover(nlp: Pipeline, texts: Iterable[str]) -> list[tuple[str, int]]:
    """New words with how often each was found, best first."""
    if "seg" not in nlp.tasks:
        raise LtpTorchError("The model has no segmenter to judge words by. Choose another --model.")
    segmenter: Segmenter = nlp.seg  # type: ignore[assignment]
    passages = _sample(texts)
    cut, names = Counter[str](), Counter[str]()
    for doc in nlp.pipe(passages, [task for task in ("seg", "pos") if task in nlp.tasks]):
        cut.update(doc.words or ())
        names.update(word for word, tag in zip(doc.words or (), doc.pos or ()) if tag in ("nh", "nr"))
    proposed = [word for word in sorted({*cut, *_pieces(passages)}) if re.fullmatch(f"{_HAN}{{2,{_LONGEST}}}", word)]
    forms = respelled(proposed, DIALECTS[segmenter.settings.dialect], segmenter.settings.fold)
    lexicon = features.lexicon if (features := segmenter.find(HashedFeatures)) else Lexicon.of({})
    candidates = [
        word
        for word, form, value in zip(proposed, forms, lexicon.values_of(forms))
        if not value & CORPUS_WORD and not _NUMERAL.fullmatch(form)
    ]
    if not lexicon.word_count:
        candidates = _unknown_to_tagger(nlp, candidates)
    seen, support = np.zeros((2, len(candidates)))
    for start in range(0, len(passages) if candidates else 0, _PASSAGES_AT_ONCE):
        words, probabilities = _occurrences(segmenter, passages[start : start + _PASSAGES_AT_ONCE], candidates)
        seen += np.bincount(words, minlength=len(candidates))
        support += np.bincount(words, probabilities, len(candidates))
    # People's names are endless and the model finds them by itself, so they make poor dictionary entries.
    not_a_name = np.array([1 - names[word] / (cut[word] + 1) for word in candidates])
    merit = support / (seen + 1) * np.log1p(support) * not_a_name
    return [
        (candidates[index], max(round(support[index]), 1))
        for index in np.argsort(-merit, kind="stable")
        if support[index] >= 0.5
    ]


def _unknown_to_tagger(nlp: Pipeline, words: list[str]) -> list[str]:
    """LTP 4's segmenters keep no list of words, but a tagger has a feature for each that it has seen."""
    tagger: Any = getattr(nlp, "pos", None)
    if tagger is None or (features := tagger.find(HashedFeatures)) is None:
        _log.warning("This model keeps no list of its words, so some of these will be known to it.")
        return words
    template = [each.parts for each in features.templates.templates].index((("form", 0),))
    keys = features.feature_keys(tagger.sequences(Batch.of_words([words])))[:, template]
    return list(compress(words, (find_rows(features.keys, keys.contiguous()) < 0).tolist()))


def _sample(texts: Iterable[str]) -> list[str]:
    passages: dict[str, None] = {}
    size = 0
    for text in texts:
        for passage in re.findall("[^。！？]{1,500}[。！？]?", text):
            size += len(passage) * (passage not in passages)
            passages[passage] = None
            if size >= MOST_CHARACTERS:
                _log.warning(f"Only the first {MOST_CHARACTERS:,} characters are used.")
                return list(passages)
    return list(passages)


def _pieces(passages: Sequence[str]) -> list[str]:
    runs = [run for passage in passages for run in re.findall(f"{_HAN}{{2,}}", passage)]
    if not runs:
        return []
    model, characters = io.BytesIO(), "".join(runs)
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(runs),
        model_writer=model,
        vocab_size=len(set(characters)) + 10 + min(len(characters) // 10, 50_000),
        hard_vocab_limit=False,
        max_sentencepiece_length=_LONGEST,
        character_coverage=1.0,
        normalization_rule_name="identity",
        add_dummy_prefix=False,
        minloglevel=2,
    )
    processor = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())
    return [processor.id_to_piece(number) for number in range(processor.get_piece_size())]


def _occurrences(segmenter: Segmenter, passages: Sequence[str], candidates: Sequence[str]) -> tuple[Array, Array]:
    """Which candidate stands at each of their places in the passages, and how likely it is to be a word there."""
    examples = [Example(passage) for passage in passages]
    sequences, rules = segmenter.supervise(examples, gold_batch(examples)).sequences, segmenter.rules()
    bounds = sequences.tokens.bounds
    with torch.no_grad():
        scores = under_rules(segmenter(segmenter.inputs(sequences)), bounds, rules)
    opens = download(marginals(*scores, bounds, engine_for(segmenter.device, "auto")))[:, rules.first].sum(1)
    text = Spans.of(passages)
    boundary = np.ones(len(text.codes) + 1)
    boundary[sequences.tokens.starts] = opens
    hashes = Spans.of(candidates).hashes()[0]
    order = np.argsort(hashes)
    words, probabilities = [], []
    for length in range(2, _LONGEST + 1):
        starts = np.arange(max(len(text.codes) - length + 1, 0))
        here = Spans(text.codes, starts, starts + length).hashes()[0]
        nearest = order[np.searchsorted(hashes[order], here).clip(max=len(order) - 1)]
        starts = starts[hashes[nearest] == here]
        words.append(nearest[starts])
        inside = [1 - boundary[starts + inner] for inner in range(1, length)]
        probabilities.append(np.min([boundary[starts], boundary[starts + length], *inside], 0).clip(0))
    return np.concatenate(words), np.concatenate(probabilities)
