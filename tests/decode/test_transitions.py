"""The fast parser's confidence in each head."""

import numpy as np
import pytest
import torch

from ltptorch.decode.transitions.arc_state import SHIFT
from ltptorch.decode.transitions.network import Roots
from ltptorch.decode.transitions.parse import parse
from ltptorch.decode.transitions.tempering import tempered


def test_a_head_is_as_likely_as_its_arc_and_as_no_earlier_one():
    """Three words and two relations, of which the first is the root's. The words are attached as 1 ← 2 → 3."""
    root_arc, left, right = 2, 3, 4
    odds = np.ones((6, 5))
    odds[2, [SHIFT, left, right]] = 1, 6, 3
    odds[4, [SHIFT, left, right]] = 99, 2, 8  # Nothing is left to shift, so that score does not count.
    steps, ones = iter(torch.tensor(odds).log()), torch.ones(3, dtype=torch.int64)
    found = parse(lambda _: next(steps)[None], 2, ones, ones, np.array([0, 3]), Roots(1, 1, 0), confidence=True)
    assert found.actions.tolist() == [SHIFT, SHIFT, left, SHIFT, right, root_arc]
    assert found.probabilities.tolist() == pytest.approx([0.6, (1 - 0.3) * (1 - 0.2), 0.8])


def test_a_temperature_keeps_the_order_and_draws_probabilities_toward_doubt():
    probabilities = np.array([0.0, 0.2, 0.6, 0.9, 1.0])
    assert tempered(probabilities, 1.0) == pytest.approx(probabilities, abs=1e-6)
    softened = tempered(probabilities, 2.0)
    assert (np.diff(softened) > 0).all()
    assert (softened > probabilities).tolist() == [True, True, True, False, False]
