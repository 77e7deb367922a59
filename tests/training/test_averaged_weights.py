"""The sparse update of a chain's weights."""

import pytest
import torch

from ltptorch.training.learners.chain.averaged_weights import AveragedWeights


@pytest.mark.parametrize("adaptive", [False, True])
def test_both_updates_agree_and_the_average_is_over_all_steps(adaptive):
    torch.manual_seed(0)
    tables, history = [AveragedWeights(torch.zeros(9, 4)) for _ in range(2)], []
    for _ in range(6):
        rows, gradients = torch.randint(-1, 9, (7, 3), dtype=torch.int32), torch.randn(7, 4) * (torch.rand(7, 1) > 0.3)
        for table, is_compiled in zip(tables, (False, True)):
            table.update(rows, gradients, 0.1, adaptive, is_compiled)
        history.append(tables[0].weight.clone())

    for table in tables:
        torch.testing.assert_close(table.average(), torch.stack(history).mean(0))
