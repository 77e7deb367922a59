from hypothesis import given
from hypothesis import strategies as st

from ltptorch.text.lexicon import Lexicon

WORDS = st.text("甲乙丙a\0", min_size=1, max_size=4)
LISTS = st.dictionaries(WORDS, st.integers(1, 1 << 19), max_size=8)


@given(one=LISTS, other=LISTS, asked=st.lists(WORDS, max_size=8))
def test_united_lexicons_answer_as_their_dicts_do(one, other, asked):
    asked, lexicon = [*asked, *one, *other], Lexicon.of(one).united(Lexicon.of(other))
    expected = [one.get(word, 0) | other.get(word, 0) for word in asked]
    assert lexicon.values_of(asked).tolist() == lexicon.without_prefixes().values_of(asked).tolist() == expected
    assert lexicon.word_count == len(one | other)
    assert len(lexicon.keys) == len({word[: end + 1] for word in one | other for end in range(len(word))})
