"""What a Doc and its sentences show."""

import pickle

from hypothesis import given
from hypothesis import strategies as st


def test_sentences_know_their_place_in_the_text(base):
    _, doc = base.pipe(["另一篇。", " 😀好。\n  他来了！ "], "seg")
    for each in (doc, pickle.loads(pickle.dumps(doc))):
        assert [(one.text, one.start, one.end) for one in each.sentences] == [("😀好。", 1, 4), ("他来了！", 7, 11)]


@given(texts=st.lists(st.text("好a1。！ \n😀", max_size=12), max_size=3))
def test_a_sentence_runs_from_its_first_word_to_its_last(base, texts):
    for doc in base.pipe(texts, "seg"):
        for sentence in doc.sentences:
            assert (sentence.start, sentence.end) == (sentence.offsets[0][0], sentence.offsets[-1][1])
            assert doc.text[sentence.start : sentence.end] == sentence.text
