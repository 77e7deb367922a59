"""Adding a corpus's labels and features to a chain, which leaves its scores as they were."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import torch
from torch import Tensor

from ltptorch.decode.packing import download, upload
from ltptorch.features.columns import Columns, padding_symbols
from ltptorch.features.keys import find_rows
from ltptorch.models.chain.linear import LinearChain
from ltptorch.models.chain.recognizer import Recognizer, entity_labels
from ltptorch.models.chain.segmenter import DEFAULT_ATTACHMENTS, Segmenter
from ltptorch.native.jit import Array
from ltptorch.tasks.example import Example
from ltptorch.text.characters import CHARACTER, LATIN, NUMBER, YEAR
from ltptorch.text.spans import Spans, pack
from ltptorch.training.chain.lexicons import learn_lexicon, spelled
from ltptorch.training.supervision import Supervised, supervise

_HANDICAP = 0.1


def corpus_labels(task: str, examples: Iterable[Example]) -> list[str]:
    """The tags, entity types or relations, commonest first."""
    layers = {
        "pos": lambda example: example.pos or (),
        "ner": lambda example: (kind for _, _, kind in example.entities or ()),
        "dep": lambda example: example.deprels or (),
    }
    counts = (
        Counter(label for example in examples for label in layers[task](example) if label)
        if task in layers
        else Counter()
    )
    return [label for label, _ in counts.most_common()]


def add_corpus(
    stage: LinearChain, examples: Sequence[Example], fewest: int = 1, learn_words: bool = True
) -> tuple[Supervised, Tensor]:
    """Returns the corpus as the stage sees it, and its tokens' rows, ``[tokens, templates]``."""
    _add_labels(stage, examples)
    data = supervise(stage, examples)
    if isinstance(stage, Segmenter):
        _learn_attachments(stage, data)
    columns = list(learn_lexicon(stage, examples, data)) if learn_words else [stage.reader()(data.tokens, data.given)]
    return data, _add_features(stage, columns, data, examples, fewest)


def _add_labels(stage: LinearChain, examples: Sequence[Example]) -> None:
    found = corpus_labels(stage.task, examples)
    wanted = entity_labels(found) if isinstance(stage, Recognizer) else found
    if new := [label for label in wanted if label not in stage.labels]:
        old = len(stage.labels)
        has_answers = bool(stage.types) if isinstance(stage, Recognizer) else old > 0
        stage.reshape(stage.keys, [*stage.labels, *new])
        if has_answers:
            _start_behind(stage, old)


def _start_behind(stage: LinearChain, old: int) -> None:
    """Give the labels from ``old`` on weights with which they never win. At zero they would, where all others are less.

    A new tag scores the mean of the old ones. Entity labels cannot stand in for each other, so theirs is that of O.
    """
    shares = torch.full((old,), 1 / old)
    if isinstance(stage, Recognizer):
        shares = torch.eye(old)[stage.labels.index("O")]
    weight, transitions = stage.weight.detach(), stage.transitions.detach()
    shares = shares.to(weight)
    weight[:, old:] = (weight[:, :old] @ shares)[:, None]
    transitions[:, old:] = (transitions[:, :old] @ shares)[:, None] - _HANDICAP
    transitions[old:] = shares @ transitions[:old] - _HANDICAP


def _add_features(
    stage: LinearChain, columns: Sequence[Columns], data: Supervised, examples: Sequence[Example], fewest: int
) -> Tensor:
    """Add the features that occur at least ``fewest`` times."""
    keys = [stage.templates.keys(torch.from_numpy(part.values), torch.from_numpy(part.places)) for part in columns]
    known, new = stage.keys.cpu(), []
    for template in range(len(stage.templates.templates)):
        distinct, counts = np.unique(np.concatenate([part[:, template].numpy() for part in keys]), return_counts=True)
        new.append(distinct[(counts >= fewest) & (distinct >= 0)])
    united = torch.from_numpy(np.unique(np.concatenate([known.numpy(), *new]), return_counts=True)[0])
    if stage.settings["dialect"] == "ltp3":
        strings = _spell(stage, columns, keys, np.setdiff1d(united.numpy(), known.numpy(), True), data, examples)
        stage.strings = upload(np.append(download(stage.strings), strings), stage.device)
    stage.reshape(united.to(stage.device), stage.labels)
    return torch.cat([find_rows(united, part).int() for part in keys])


def _spell(
    stage: LinearChain,
    columns: Sequence[Columns],
    keys: Sequence[Tensor],
    new: Array,
    data: Supervised,
    examples: Sequence[Example],
) -> Array:
    """The strings of new features, which export needs. Each value is known by its hash among all that it could be."""
    forms = set(spelled(list(set(data.tokens.spans.strings())), stage))
    values = [
        *forms,
        *{piece for form in forms for size in (1, 2, 3) for piece in (form[:size], form[-size:])},
        *"0123456789",
    ]
    values += [
        *stage.dialect.placeholders.values(),
        *(pad for name in stage.templates.columns for pad in padding_symbols(name)),
    ]
    values += ["", *corpus_labels("pos", examples)]
    by_hash = dict(zip(Spans.of(values).hashes()[0].tolist(), values))
    strings, unspelled = [], np.ones(len(new) + 1, bool)
    unspelled[-1] = False
    for part, part_keys in zip(columns, keys):
        for number, template in enumerate(stage.templates.templates):
            found, tokens = np.unique(
                find_rows(torch.from_numpy(new), part_keys[:, number].contiguous()).numpy(), return_index=True
            )
            places = part.places[tokens[unspelled[found]]]
            unspelled[found] = False
            read = [
                part.values[stage.templates.columns.index(name), 0, places + offset].tolist()
                for name, offset in template.parts
            ]
            strings += [f"{template.table}={'-'.join(by_hash.get(value, '') for value in row)}" for row in zip(*read)]
    return pack(strings)


def _learn_attachments(stage: Segmenter, data: Supervised) -> None:
    """Note which characters often share a word with the number or Latin word next to them."""
    units, goes_on = data.tokens, data.allowed[1:, stage.rules().first].sum(1) == 0
    attachments = list(stage.settings.get("attachments", DEFAULT_ATTACHMENTS))
    for index, kinds in enumerate(((NUMBER, YEAR), (LATIN,))):
        special, plain = np.isin(units.kinds, kinds), units.kinds == CHARACTER
        for side, pairs in enumerate((plain[:-1] & special[1:], special[:-1] & plain[1:])):
            characters = units.codes[units.starts[np.flatnonzero(pairs) + side]]
            seen, joined = Counter(characters.tolist()), Counter(characters[goes_on[pairs]].tolist())
            often = {chr(code) for code, count in joined.items() if count >= 2 and 3 * count >= seen[code]}
            attachments[2 * index + side] = "".join(sorted(often | set(attachments[2 * index + side])))
    stage.settings = stage.settings | {"attachments": attachments}
    stage.refresh()
