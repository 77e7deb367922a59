import copy

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from ltptorch.models.encoder import fast_network
from ltptorch.models.encoder.encoder import Encoder
from ltptorch.models.encoder.int8_linear import Adapter, Int8Linear, Int8Matrix, has_int8
from ltptorch.models.encoder.word_context import Packing, WordContext
from ltptorch.text.spans import offsets_of

CPU = torch.device("cpu")
needs_int8 = pytest.mark.skipif(not has_int8(CPU), reason="needs an x86 processor with AVX2")


def error(found, right):
    return float((found - right).norm() / right.norm())


@needs_int8
@pytest.mark.parametrize("inputs", [1, 7, 64])
def test_the_largest_levels_do_not_overflow(inputs):
    weight, rows = torch.ones(3, inputs), torch.ones(2, inputs)
    rows[:, 0] = 0.5
    assert error(Int8Matrix(weight).times(rows), rows @ weight.T) < 0.01


@needs_int8
@given(seed=st.integers(0, 2**31), rows=st.integers(1, 9))
def test_an_adapted_product_and_its_gradients_are_near_the_exact_ones(seed, rows):
    rng = torch.Generator().manual_seed(seed)
    weight, bias, inputs, down, up, direction = (
        torch.randn(*shape, generator=rng)
        for shape in ((24, 32), (24,), (2, rows, 32), (2, 32), (24, 2), (2, rows, 24))
    )
    learned = [each.requires_grad_() for each in (inputs, down, up)]
    rounded = Int8Linear(weight, bias, Adapter(down, up, 0.5))(inputs)
    exact = inputs @ (weight + 0.5 * up @ down).T + bias
    found, right = ((each.detach(), *torch.autograd.grad(each, learned, direction)) for each in (rounded, exact))
    assert max(map(error, found, right)) < 0.03


@needs_int8
def test_a_row_gets_the_same_result_whatever_rows_come_with_it():
    rows = torch.randn(5, 32, generator=torch.Generator().manual_seed(0))
    matrix = Int8Matrix(rows.repeat(2, 1))
    torch.testing.assert_close(matrix.times(torch.cat([rows, 1000 * rows]))[:5], matrix.times(rows))


@pytest.fixture
def adapted(tiny_bert):
    torch.manual_seed(0)
    encoder = Encoder.pretrained(str(tiny_bert), rank=2, layers=1)
    for name, parameter in encoder.named_parameters():
        if ".lora_B." in name:
            torch.nn.init.normal_(parameter)
    return encoder


@pytest.mark.parametrize("make", [fast_network.for_inference, fast_network.for_training])
@pytest.mark.parametrize("kind", [torch.float32, torch.bfloat16, pytest.param(torch.int8, marks=needs_int8)])
def test_a_fast_network_gives_nearly_the_same_vectors_and_changes_no_weight(adapted, make, kind):
    pieces, before = torch.arange(5, 17).view(2, 6), copy.deepcopy(adapted.state_dict())
    with torch.no_grad():
        right = adapted.network(input_ids=pieces).last_hidden_state
        fast = make(adapted.network, kind)
        with torch.autocast("cpu", torch.bfloat16, enabled=kind == torch.bfloat16):
            found = fast(input_ids=pieces).last_hidden_state
    assert error(found, right) < (1e-5 if kind == torch.float32 else 0.03)
    torch.testing.assert_close(adapted.state_dict(), before, rtol=0, atol=0)


def test_inference_follows_a_step_of_training(adapted):
    pieces, lengths = torch.arange(5, 17).view(2, 6), torch.tensor([6, 6])
    with torch.no_grad():
        before = adapted(pieces, lengths)
    adapted(pieces, lengths)[..., 0].sum().backward()
    with torch.no_grad():
        adapted(pieces, lengths)
        torch.optim.SGD([each for each in adapted.parameters() if each.requires_grad], lr=1.0).step()
        after = adapted(pieces, lengths)
        assert error(after, adapted.network(input_ids=pieces).last_hidden_state) < 1e-5 < error(after, before)


@given(lengths=st.lists(st.integers(0, 5), min_size=1, max_size=4))
def test_the_word_context_reads_each_sentence_as_it_would_alone(lengths):
    torch.manual_seed(0)
    context, words = WordContext(6, 2), torch.randn(sum(lengths), 6)
    torch.nn.init.normal_(context.widen)
    alone = [
        context.lstm(torch.tanh(context.narrow(each)))[0] @ context.widen for each in words.split(lengths) if len(each)
    ]
    torch.testing.assert_close(context(words, Packing.of(offsets_of(lengths), CPU)), torch.cat([words[:0], *alone]))
