"""A first-order hidden Markov model as a tagger, made by counting.

It is an ordinary linear chain whose weights are log probabilities. A word's row holds its emission, less the rows of
its spelling, which are all that an unknown word gets.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import torch
from msgspec import Meta
from torch import Tensor

from ltptorch.models.chain.stages import HashedChain, hashed_chain
from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload
from ltptorch.tasks.example import Example
from ltptorch.training.learners.chain.lexicons import add_corpus
from ltptorch.training.learners.learner import Learner, Step

# `bias[-1]` reads as padding at a sentence's first word, which gives the start probabilities a row.
_TEMPLATES = ["form[0]", "bias[0]", "bias[-1]", "first1[0]", "last1[0]", "shape[0] size[0]"]
_WORD, _BIAS, _START, _SPELLING = range(4)
_RARE = 2
_SMALL_CORPUS = 100


@dataclass(frozen=True)
class HmmTuning:
    pairs_by: Literal["previous", "following", "all"] = "previous"
    """Tag pairs are divided by the count of the previous tag, of the following tag, or of all pairs."""
    words_by: Literal["tag", "word"] = "tag"
    """Words under a tag are divided by the count of the tag or of the word."""
    smoothing: Annotated[float, Meta(ge=1e-12, lt=1e6)] = 0.3
    """The pseudo-count that is added for each word, and for each tag."""


class HmmLearner(Learner):
    default_epochs, learning_rate = 1, 0.0

    def __init__(
        self, examples: Sequence[Example], tuning: HmmTuning, device: torch.device, objective: str | None = None
    ) -> None:
        self.tuning = tuning
        self.stage = hashed_chain("pos", arch="hmm", dialect="plain", templates=_TEMPLATES)
        data, rows = add_corpus(self.stage, _without_stray_tags(examples))
        self._rows, self._bounds = rows.numpy(), data.sequences.tokens.bounds
        # One-hot, and all zeros for a word whose tag is not known.
        self._tags = data.allowed & (data.allowed.sum(1, keepdims=True) == 1)
        self.stage.to(device)

    def epoch(self, number: int, epochs: int, random: np.random.Generator) -> Iterator[Step]:
        tuning, rows, tags = self.tuning, self._rows, self._tags
        tag_counts = tags.sum(0).clip(1)
        prior = tag_counts / tag_counts.sum()
        is_first = np.isin(np.arange(len(tags)), self._bounds)

        # Pseudo-counts follow the tags' own frequencies, so a rare tag gets next to none of them.
        pairs = tags[:-1][~is_first[1:]].T.astype(float) @ tags[1:][~is_first[1:]] + tuning.smoothing * prior
        starts = tags[is_first].sum(0) + tuning.smoothing * prior
        divisor = {"previous": tag_counts[:, None], "following": tag_counts, "all": pairs.sum()}[tuning.pairs_by]
        start_divisor = tag_counts if tuning.pairs_by == "following" else starts.sum()

        # An unknown word's tags are guessed from the spelling of rare words, by naive Bayes.
        words = self._count(_WORD, tags)
        rare = tags & (words.sum(1)[rows[:, _WORD]] <= _RARE)[:, None]
        rare_prior = (rare.sum(0) + prior) / (rare.sum() + 1)
        weight = np.zeros_like(words)
        for template in range(_SPELLING, len(_TEMPLATES)):
            counts, used = self._count(template, rare) + 3 * rare_prior, np.unique(rows[:, template])
            weight[used] = np.log(counts[used] / counts[used].sum(1, keepdims=True) / rare_prior)
        weight[rows[0, _BIAS]] = np.log(rare_prior / (tag_counts if tuning.words_by == "tag" else 1))

        known, example = np.unique(rows[:, _WORD], return_index=True)
        spelling = weight[rows[example, _SPELLING:]].sum(1)
        guess = np.exp(spelling) * rare_prior
        counts = words[known] + tuning.smoothing * guess / guess.sum(1, keepdims=True)
        emissions = counts / (tag_counts if tuning.words_by == "tag" else counts.sum(1, keepdims=True))
        weight[known] = np.log(emissions) - spelling - weight[rows[0, _BIAS]]
        weight[rows[0, _START]] = np.log(starts / start_divisor)

        for tensor, logs in zip(self.state().values(), (weight, np.log(pairs / divisor))):
            tensor.copy_(upload(logs, tensor.device))
        yield Step(torch.tensor(-(np.log(emissions) * words[known]).sum()), len(tags), 1.0)

    def _count(self, template: int, tags: Array) -> Array:
        """``[rows, tags]``: how often each of the template's features stands under each tag."""
        counts = np.zeros(self.stage.scorer.weight.shape)
        tokens, labels = np.nonzero(tags)
        np.add.at(counts, (self._rows[tokens, template], labels), 1)
        return counts

    def model(self) -> HashedChain:
        return self.stage.with_weights({name: tensor.clone() for name, tensor in self.state().items()})

    def state(self) -> dict[str, Tensor]:
        return {"scorer.weight": self.stage.scorer.weight.detach(), "transitions": self.stage.transitions.detach()}


def _without_stray_tags(examples: Sequence[Example]) -> Sequence[Example]:
    """Treat a tag that occurs once as an annotation error. Its one word would get an emission probability of 1."""
    counts = Counter(tag for example in examples for tag in example.pos or ())
    if counts.total() <= _SMALL_CORPUS or max(counts.values()) == 1:
        return examples
    return [
        example.replace(pos=[tag if counts[tag] > 1 else None for tag in example.pos or ()]) for example in examples
    ]
