"""How much text a default fine-tune puts through an encoder, which is nearly all of its time."""

import re
from collections import Counter

import pytest
import torch

import ltptorch
from ltptorch.models.encoder.encoder import Encoder
from tests import toy


@pytest.mark.slow
def test_three_hundred_sentences_train_on_under_100_000_characters_and_label_under_70_000(
    toy_heads, tmp_path, monkeypatch
):
    """BERT trains about 270 characters a second on one core, and labels 650, so that is 8 minutes."""
    counts, encode = Counter(), Encoder._vectors

    def counting(encoder, units):
        counts["trained" if torch.is_grad_enabled() else "labelled"] += int((units.ends - units.starts).sum())
        return encode(encoder, units)

    monkeypatch.setattr(Encoder, "_vectors", counting)
    texts = ["，".join(text[:-1] for text in toy.texts(3, seed)) + "。" for seed in range(300)]
    nouns = re.compile("|".join(toy.NOUNS))
    corpus = [{"text": text, "label": [[*noun.span(), "THING"] for noun in nouns.finditer(text)]} for text in texts]
    nlp = ltptorch.train(corpus, tmp_path, toy_heads, device="cpu", set={"learning_rate": 0.005, "head_rate": 0.01})
    assert sum(map(len, texts)) > 10_000
    assert (counts["trained"] < 100_000, counts["labelled"] < 70_000) == (True, True), counts
    assert ltptorch.evaluate(nlp, corpus)["ner"]["f1"] > 50
