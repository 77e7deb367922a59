"""The tensor reader of columns against the compiled one."""

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from ltptorch.features.columns import GIVEN, LEXICON_STATES, ColumnReader
from ltptorch.features.device_tokens import StringTable
from ltptorch.features.templates import DIALECTS
from ltptorch.features.tensor_columns import TensorColumnReader
from ltptorch.text.batch import Batch
from ltptorch.text.lexicon import Lexicon
from ltptorch.text.sequences import Sequences
from ltptorch.text.tokens import Labels
from ltptorch.text.units import units_within

NAMES = [
    *("form", "text", "initial", "prefix2", "suffix3", "first1", "first3", "last2", "length", "size", "shape", "entry"),
    *("bias", "not_nul", "echo", "bracket", "type", "ltp3_type", "ltp4_type", "own", *LEXICON_STATES, *GIVEN),
]
WORDS = st.text("甲乙（）1a\0😀", min_size=1, max_size=3) | st.just("长" * 120)


@pytest.mark.parametrize("dialect", DIALECTS)
@given(
    sentences=st.lists(st.lists(WORDS, max_size=9), min_size=1, max_size=4),
    lexicon=st.dictionaries(st.text("甲乙（", min_size=1, max_size=5), st.integers(1, 900), max_size=25),
    shortest=st.integers(1, 2),
    over_units=st.booleans(),
    first=st.integers(0, 1),
)
def test_both_readers_give_the_same_columns(dialect, sentences, lexicon, shortest, over_units, first):
    batch = Batch.of_words(sentences)
    words, tags = batch.folded_words(), Labels.of(word[0] for sentence in sentences for word in sentence)
    sequences, names = Sequences(batch, words, tags), NAMES[:-3]
    if over_units:
        units = units_within(words, batch.spans.codes)[0]
        sequences, names = Sequences(batch, units, tags, words, Labels(units.starts % 2, ("O", "S-X"))), NAMES
    sequences = sequences.sentences(first, len(sentences))
    entries, cpu = Lexicon.of(lexicon), torch.device("cpu")
    arguments = names, DIALECTS[dialect], {"own": ["甲", "1（"]}

    compiled = ColumnReader(*arguments, entries.table(), (shortest, 5))(sequences)
    tensors = TensorColumnReader(*arguments, cpu, StringTable.of_lexicon(entries, cpu), (shortest, 5))(sequences)

    assert tensors.places.tolist() == compiled.places.tolist()
    if len(compiled.places):
        for name, found, expected in zip(names, tensors.values, compiled.values):
            assert found.tolist() == expected[:, : found.size(1)].tolist(), name
