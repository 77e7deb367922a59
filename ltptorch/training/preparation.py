"""Choosing, for each task, the model to start from, the data that it sees, and the learner."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch

from ltptorch.errors import LtpTorchError
from ltptorch.models.chain.guided_recognizer import GuidedRecognizer
from ltptorch.models.chain.linear import LinearChain
from ltptorch.models.chain.recognizer import Recognizer, entity_labels
from ltptorch.models.chain.segmenter import BOUNDARY_LABELS, Segmenter
from ltptorch.models.chain.tagger import Tagger
from ltptorch.models.parser.add_vocabulary import grow_parser, new_parser
from ltptorch.models.parser.parser import Parser
from ltptorch.models.stage import Stage
from ltptorch.pipeline import Pipeline
from ltptorch.tasks.example import Example
from ltptorch.training.baselines import BASELINES
from ltptorch.training.chain.feature_sets import chain_settings
from ltptorch.training.chain.guidance import guided_by, take_over
from ltptorch.training.chain.learner import ChainLearner, ChainTuning
from ltptorch.training.chain.word_lists import add_word_lists
from ltptorch.training.growth import corpus_labels
from ltptorch.training.learner import Learner
from ltptorch.training.loop import say, seeded_epoch
from ltptorch.training.options import ARCHITECTURES, Options
from ltptorch.training.parser.learner import ParserLearner, ParserTuning
from ltptorch.training.upstream import (
    jackknifed,
    share_off_words,
    with_agreeing_words,
    with_entities_of,
    with_layers,
    with_tags,
)

TUNINGS = {
    "seg": ChainTuning(epochs=10, dropout=0.0),
    "pos": ChainTuning(epochs=7, learning_rate=0.2, margin=3.0),
    "ner": ChainTuning(learning_rate=0.25, dropout=0.4, margin=4.0, miss_margin=2.0),
}
# With more entities than this inside words, a recognizer over words would lose too many.
_MOST_OFF_WORDS = 0.03
_SMALL_TREEBANK = 100_000
_JACKKNIFE_EPOCHS = 2
_FEWEST_TO_JACKKNIFE = 300


def shares_labels(labels: Sequence[str], examples: Sequence[Example], layer: str, least: float = 0.5) -> bool:
    """Whether at ``least`` this share of the corpus's tags or relations, counted by use, are among ``labels``."""
    used = [
        label for example in examples[:: len(examples) // 2000 + 1] for label in getattr(example, layer) or () if label
    ]
    return sum(map(set(labels).__contains__, used)) >= least * len(used)


@dataclass
class Preparation:
    options: Options
    device: torch.device
    base: Mapping[str, Stage]
    stages: Mapping[str, Stage]
    """The base's stages, with those that this run has trained so far in their place."""

    def learner(self, task: str, examples: Sequence[Example]) -> Learner:
        if ARCHITECTURES.get(self.options.arch or "") == task:
            learner, tuning = BASELINES[self.options.arch or ""]
            examples = with_layers(examples, ("seg", "pos") if task == "dep" else (), self.stages)
            return learner(examples, self.options.tuned(tuning), self.device, self.options.objective)  # type: ignore[no-any-return]
        if task == "dep":
            return self._parser(with_layers(examples, ("seg", "pos"), self.stages))
        if task == "ner":
            return self._chain(*self._recognizer(examples))
        if task == "pos":
            return self._chain(self._tagger(examples), examples)
        if "seg" in self.base:
            examples = with_agreeing_words(examples, self.base["seg"])
        elif not any(example.has("seg") for example in examples):
            say("seg: entities only show where some words end, which is too little to learn from. Train --from base.")
        return self._chain(self._segmenter(), examples)

    def _features(self, task: str) -> str:
        stages = [self.base[task]] if task in self.base else self.base.values()
        return self.options.features or ("ltp" if any(stage.is_ltp for stage in stages) else "full")

    def _start(self, task: str) -> Any:
        """A copy of the base's stage, if that can be trained on with the features wanted."""
        stage = self.base.get(task)
        if not isinstance(stage, LinearChain | Parser) or "arch" in stage.settings:
            return None
        if self._features(task) == "ltp" and not stage.is_ltp:
            say(f"{task}: the base model's features are not LTP's, so this stage starts from nothing.")
            return None
        start = copy.deepcopy(stage)
        if self._features(task) == "full" and stage.is_ltp and isinstance(start, LinearChain):
            own = start.settings["templates"]
            extra = chain_settings(task, "full", (), ("seg", "pos"))["templates"]
            start.settings = start.settings | {
                "templates": [
                    *own,
                    *(each for each in extra if each not in (known.rpartition("=")[2] for known in own)),
                ]
            }
            start.refresh()
        return start

    def _chain(self, stage: LinearChain, examples: Sequence[Example], frozen: Sequence[str] = ()) -> ChainLearner:
        add_word_lists(stage, self.options.word_lists if stage.task == "seg" or not stage.is_ltp else ())
        tuning = self.options.tuned(TUNINGS[stage.task])
        return ChainLearner(stage, examples, tuning, self.options.objective or "crf", self.device, frozen)

    def _segmenter(self) -> LinearChain:
        return self._start("seg") or Segmenter.of(chain_settings("seg", self._features("seg"), BOUNDARY_LABELS))

    def _tagger(self, examples: Sequence[Example]) -> LinearChain:
        found = corpus_labels("pos", examples)
        if (stage := self._start("pos")) is None:
            return Tagger.of(chain_settings("pos", self._features("pos"), found))
        if not shares_labels(stage.labels, examples, "pos"):
            stage.reshape(stage.keys, found)
        return stage  # type: ignore[no-any-return]

    def _recognizer(self, examples: Sequence[Example]) -> tuple[LinearChain, Sequence[Example], Sequence[str]]:
        """The stage, its examples, and the labels to freeze."""
        stage, features = self._start("ner"), self._features("ner")
        types = corpus_labels("ner", examples)
        if not types:
            raise LtpTorchError(
                "The corpus marks no entity at all, so a recognizer cannot be trained. "
                "Mark some, or leave ner out of --tasks."
            )
        # A recognizer reads what the finished model will be able to give it.
        available = ("seg", "pos")[: ("seg" in self.stages) * (1 + ("pos" in self.stages))]
        layers = ("seg", "pos") if features == "ltp" else available
        layers = stage.needs if stage is not None and "seg" in stage.needs else layers
        filled = (
            self._tagged_for_recognizer(examples) if "pos" in layers else with_layers(examples, layers, self.stages)
        )

        off_words = share_off_words(filled) if layers else 1.0
        keeps_to_ltp = features == "ltp" or (stage is not None and stage.is_ltp and not self.options.features)
        over_units = off_words > _MOST_OFF_WORDS and not keeps_to_ltp
        over_words = stage.settings.get("over") != "units" if stage is not None else not over_units
        share = f"ner: {off_words:.1%} of the entities begin or end inside a word"
        if over_words and over_units:
            say(f"{share}, so a recognizer over units is trained, which starts from the base model's answers.")
            stage = guided_by(self.base["ner"])  # type: ignore[arg-type]
        elif over_words and off_words:
            say(f"{share}, and a recognizer over words cannot learn those.")

        # What a guide passes on needs no training. Other types to keep are marked in the corpus by the base model.
        kept: list[str] = []
        if self.options.keep_types and isinstance(old := stage or self.base.get("ner"), Recognizer):
            kept = [kind for kind in old.types if kind not in types]
        if kept:
            filled, types = with_entities_of(filled, Pipeline(self.base), kept), types + kept
        if stage is None:
            return Recognizer.of(chain_settings("ner", features, entity_labels(types), layers, over_units)), filled, ()
        stage.reshape(stage.keys, [label for label in stage.labels if label == "O" or label[2:] in types])
        if isinstance(stage, GuidedRecognizer):
            take_over(stage, types, self.options.keep_types)
        return stage, filled, entity_labels(kept) if kept else ()

    def _tagged_for_recognizer(self, examples: Sequence[Example]) -> list[Example]:
        """Tags about as wrong as those that the recognizer will meet."""
        filled = with_layers(examples, ("seg", "pos"), self.stages)
        own = [index for index, example in enumerate(examples) if example.pos is not None]
        tagged = [filled[index] for index in own]
        if (tagger := self.stages.get("pos")) is None or not own:
            return filled
        if len(own) >= _FEWEST_TO_JACKKNIFE and shares_labels(tagger.labels, tagged, "pos"):
            tagged = jackknifed(tagged, self._quick_tagger)
        else:
            tagged = with_tags(
                tagged, self.base["pos"] if "pos" in self.base and self.base["pos"].labels == tagger.labels else tagger
            )
        for index, example in zip(own, tagged):
            filled[index] = example
        return filled

    def _quick_tagger(self, examples: list[Example]) -> Stage:
        quick = replace(self, options=replace(self.options, objective="crf", settings={"fewest": 2}))
        learner = quick._chain(self._tagger(examples), examples)
        for epoch in range(1, _JACKKNIFE_EPOCHS + 1):
            for _ in seeded_epoch(learner, epoch, _JACKKNIFE_EPOCHS, self.options.seed):
                pass
        return learner.model()

    def _parser(self, examples: Sequence[Example]) -> ParserLearner:
        # Decay acts at every step, so a larger treebank needs less of it.
        words = sum(len(example.heads or ()) for example in examples)
        tuning = ParserTuning(weight_decay=ParserTuning.weight_decay * min(_SMALL_TREEBANK / words, 1))
        stage = self._start("dep")
        same_scheme = stage is not None and shares_labels(stage.labels, examples, "deprels")
        if same_scheme:
            tuning = replace(tuning, learning_rate=5e-4, weight_decay=0.1, rarity=1.0, words_seen=1_000_000)
        stage = stage or new_parser(examples, self._features("dep"))
        grow_parser(stage, examples, keep_relations=same_scheme)
        learner = ParserLearner(stage, examples, self.options.tuned(tuning), self.device)
        if learner.treebank.lifted:
            say(f"dep: {learner.treebank.lifted:,} crossing arcs were lifted to make the training trees projective.")
        return learner
