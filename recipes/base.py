"""Rebuild ``checkpoints/base``, with ``large`` as its teacher. Run it again after an interruption, and it goes on.

python -m recipes.base DATA
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import ltptorch
from ltptorch.checkpoint import folder as checkpoint
from ltptorch.runtime.fill_layers import with_tags
from ltptorch.tasks.example import Example
from ltptorch.training.learners.learner import run_epochs
from ltptorch.training.learners.parser.learner import ParserLearner, ParserTuning
from ltptorch.training.options import Options
from recipes import lexicons, word_chains
from recipes.common import BUNDLED, argument_parser, corpus, interleaved, is_trained, trained
from recipes.finishing import calibrate_all, pruned
from recipes.name_swaps import with_rare_forms
from recipes.teaching import taught, texts_to_teach

CHARACTERS_TAUGHT = 6_000_000
FEATURES_KEPT = {"seg": 300_000, "pos": 200_000, "ner": 220_000}
_RECOGNIZER = {"over": "units", "fewest": 2, "dropout": 0.25, "miss_margin": 1.0, "sentences": 64}
_PARSER = {"states": 2048, "learning_rate": 4e-3, "weight_decay": 0.1, "exploration": 0.5}
_PARSER |= {"dropout": 0.2, "entry_dropout": 0.04, "rarity": 2.0}
_RECOGNIZER_EPOCHS = 16
# The rows of this many words nearly fit the hidden cache. More words score no better on dev than their endings do.
_PARSER_WORDS = 6000
_FIRST_PARSER_EPOCHS, _EPOCHS_IN_A_ROUND = 7, 5
_PARSER_ROUNDS = (
    {"learning_rate": 2.5e-3, "weight_decay": 0.05},
    {"learning_rate": 1.5e-3, "weight_decay": 0.03, "dropout": 0.08, "entry_dropout": 0.02},
)


def words_and_tags(shared: Path, work: Path) -> Path:
    """The segmenter and the tagger of labelled data alone. On the teacher's text they err as they will in use."""
    if not (out := work / "words-and-tags").exists():
        models = {"seg": word_chains.segmenter(shared, work), "pos": word_chains.tagger(shared, work)}
        checkpoint.save({task: pruned(model, task, FEATURES_KEPT[task]) for task, model in models.items()}, out)
    return out


def recognizer(shared: Path, work: Path, name: str, epochs: int, labels: Sequence[Example] = ()) -> Path:
    """It learns over the model's own words and tags, since that is what it will be given."""
    today = corpus(shared, "today/train.jsonl")
    sources = [[_names_alone(each) for each in examples if each.entities is not None] for examples in (today, labels)]
    examples = interleaved(*sources, list(with_rare_forms(sources[0], shared)))
    lists = lexicons.for_tags_and_entities(shared, work)
    options = Options(str(words_and_tags(shared, work)), ["ner"], epochs=epochs, word_lists=lists, settings=_RECOGNIZER)
    return trained(work / name, examples, corpus(shared, "today/dev.jsonl"), options)


def _names_alone(example: Example) -> Example:
    return Example(example.text, entities=example.entities, unknown_spans=example.unknown_spans)


def first_parser(shared: Path, work: Path) -> Path:
    train, dev = (_trees(corpus(shared, f"today/{split}.jsonl")) for split in ("train", "dev"))
    return trained(work / "dep", train, dev, Options(tasks=["dep"], epochs=_FIRST_PARSER_EPOCHS, settings=_PARSER))


def parser(shared: Path, work: Path, labels: Sequence[Example]) -> Path:
    """It goes on from the first, in rounds that each have their own decay of the learning rate."""
    earlier = first_parser(shared, work)
    for number, changes in enumerate(_PARSER_ROUNDS):
        if not is_trained(out := work / f"dep-taught-{number}"):
            stage: Any = ltptorch.load(earlier).dep
            tagger: Any = ltptorch.load(words_and_tags(shared, work)).pos
            trees = _trees(corpus(shared, "today/train.jsonl")) + with_tags(_trees(labels), tagger)
            tuning = ParserTuning(**_PARSER | changes)  # type: ignore[arg-type]
            learner = ParserLearner(stage.with_fewer_words(_PARSER_WORDS), trees, tuning)
            run_epochs(learner, _EPOCHS_IN_A_ROUND, seed=number)
            checkpoint.save({"dep": learner.model().eval()}, out)
        earlier = out
    return earlier


def _trees(examples: Sequence[Example]) -> list[Example]:
    return [each for each in examples if each.heads]


def teacher_labels(shared: Path, work: Path, teacher: Path, characters: int) -> list[Example]:
    """A first recognizer picks the text. The choice is saved, since the labels are kept by position."""
    if not (path := work / "teacher-text.txt").exists():
        texts = texts_to_teach(shared, recognizer(shared, work, "ner", epochs=3))
        path.with_suffix(".part").write_text("\n".join(texts), "utf-8")
        path.with_suffix(".part").replace(path)
    return taught(teacher, path.read_text("utf-8")[:characters].split("\n")[:-1], work)


def build(shared: Path, work: Path, teacher: Path, characters: int, out: Path) -> None:
    labels = teacher_labels(shared, work, teacher, characters)
    chains = {
        "seg": word_chains.segmenter(shared, work, labels),
        "pos": word_chains.tagger(shared, work, labels),
        "ner": recognizer(shared, work, "ner-taught", _RECOGNIZER_EPOCHS, labels),
    }
    stages = {task: pruned(chains[task], task, count) for task, count in FEATURES_KEPT.items()}
    stages["dep"] = ltptorch.load(parser(shared, work, labels)).dep
    calibrate_all(stages, shared, sentences=1000)
    checkpoint.save(stages, out, compact=True)


def main() -> None:
    options = argument_parser(__doc__, "bundled")
    options.add_argument("--teacher", type=Path, default=BUNDLED / "large")
    options.add_argument("--characters", type=int, default=CHARACTERS_TAUGHT, help="how much text the teacher labels")
    options.add_argument("--out", type=Path, default=BUNDLED / "base")
    given = options.parse_args()
    build(given.shared, given.work, given.teacher, given.characters, given.out)


if __name__ == "__main__":
    main()
