"""Training ``NivreParser``: an oracle turns trees into actions, and one-vs-one SVMs learn them by the hinge loss."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import torch
from msgspec import Meta
from torch import Tensor

from ltptorch.decode.transitions.oracle import projective
from ltptorch.features.keys import find_rows, sum_rows
from ltptorch.models.parser.nivre import CONTESTS, LEFT, REDUCE, RIGHT, SHIFT, NivreParser, NivreSettings, token_hashes
from ltptorch.native.transfer import upload
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import gold_batch
from ltptorch.training.learners.chain.averaged_weights import AveragedWeights
from ltptorch.training.learners.learner import Learner, Step, minibatches
from ltptorch.training.options import Amount, Share

_STATES_A_STEP = 256


@dataclass(frozen=True)
class NivreTuning:
    oracle: Literal["plain", "published", "extended"] = "extended"
    degree: Annotated[int, Meta(ge=1, le=3)] = 3
    """Of the polynomial kernel."""
    learning_rate: Amount = 0.02
    dropout: Share = 0.3


def oracle(heads: Sequence[int], rule: str) -> Iterator[tuple[list[int], int, bool, int]]:
    """For each step: the stack, the next word, whether t has its head, and the action. Words count from 1."""
    gold, made = [0, *heads], [0] * (len(heads) + 1)
    stack: list[int] = []
    front = 1
    while front <= len(heads):
        top, action = stack[-1] if stack else 0, SHIFT
        if top and gold[top] == front and not made[top]:
            action = LEFT
        elif top and gold[front] == top:
            action = RIGHT
        elif made[top]:
            ancestors = [made[top]]
            while rule == "extended" and made[ancestors[-1]]:
                ancestors.append(made[ancestors[-1]])
            if rule == "plain" or any(gold[each] == front or gold[front] == each for each in ancestors):
                action = REDUCE
        yield stack, front, bool(made[top]), action
        if action in (LEFT, RIGHT):
            dependent, head = (top, front) if action == LEFT else (front, top)
            made[dependent] = head
        stack, front = (stack[:-1], front) if action in (LEFT, REDUCE) else ([*stack, front], front + 1)


class NivreLearner(Learner):
    default_epochs = 8

    def __init__(
        self, examples: Sequence[Example], tuning: NivreTuning, device: torch.device, objective: str | None = None
    ) -> None:
        self.tuning, self.learning_rate = tuning, tuning.learning_rate
        places, choices, before = [], [], 0
        for example in examples:
            heads = projective(example.heads or ())
            for stack, front, has_head, action in oracle(heads, tuning.oracle):
                if stack:  # On an empty stack there is nothing to decide.
                    words = [
                        *[*reversed(stack[-3:]), 0, 0][:3],
                        *(word * (word <= len(heads)) for word in range(front, front + 3)),
                    ]
                    places.append([word and before + word for word in words])
                    choices.append((action, LEFT if has_head else REDUCE))
            before += len(heads)
        blank = {"weight": torch.zeros(0, len(CONTESTS)), "keys": torch.zeros(0, dtype=torch.int64)}
        stage = NivreParser(NivreSettings(arch="nivre-svm", degree=tuning.degree), blank)
        keys = stage.feature_keys(
            torch.from_numpy(token_hashes(stage.sequences(gold_batch(examples)))),
            torch.tensor(places, dtype=torch.int64).view(-1, 6),
        )
        distinct, counts = np.unique(keys.numpy(), return_counts=True)
        stage.keys = torch.from_numpy(distinct[counts > 1])
        self._rows = find_rows(stage.keys, keys).int().numpy()
        # An SVM learns from the states where one of its two actions is right and the other is legal.
        signs = [
            [
                [0 if illegal in contest else (action == contest[0]) - (action == contest[1]) for contest in CONTESTS]
                for illegal in range(4)
            ]
            for action in range(4)
        ]
        self._signs = np.array(signs, np.float32)[tuple(np.array(choices, np.int64).reshape(-1, 2).T)]
        self.stage = stage.to(device)
        self._table = AveragedWeights(torch.zeros(len(stage.keys), len(CONTESTS), device=device))

    def epoch(self, number: int, epochs: int, random: np.random.Generator) -> Iterator[Step]:
        device, dropout = self.stage.device, self.tuning.dropout
        for states, progress in minibatches(len(self._rows), _STATES_A_STEP, random):
            rows = self._rows[states]
            rows[random.random(rows.shape, np.float32) < dropout] = -1
            read, signs = upload(rows, device), upload(self._signs[states], device)
            hinge = (signs.abs() - signs * sum_rows(self._table.weight, read) / (1 - dropout)).clamp(min=0)
            self._table.update(read, -signs * (hinge > 0), self.learning_rate, True, self.stage.device.type == "cpu")
            yield Step(hinge.sum(), len(states), progress)

    def model(self) -> NivreParser:
        return self.stage.with_weights({"weight": self._table.average()})

    def state(self) -> dict[str, Tensor]:
        return self._table.state("weight")
