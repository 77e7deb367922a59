"""Fine-tuning a recognizer over words on entities that begin or end inside words."""

from collections.abc import Sequence

import numpy as np
import torch

from ltptorch.decode.chain.label_runs import bioes_labels
from ltptorch.features.keys import find_rows, make_keys
from ltptorch.models.chain.guided_recognizer import GuidedRecognizer, GuidedSettings
from ltptorch.models.chain.recognizer import Recognizer
from ltptorch.native.transfer import download
from ltptorch.text.spans import Spans
from ltptorch.training.chain.feature_sets import GUIDED, chain_settings

# The initial weight from the guide's label to the same new label, so that the model starts by copying the guide.
_TRUST = 8.0


def guided_by(guide: Recognizer) -> GuidedRecognizer:
    """A recognizer over units with no labels yet, which passes all the guide's entities on."""
    plain = chain_settings("ner", "full", (), guide.needs, over_units=True)
    settings = GuidedSettings(
        **vars(plain) | {"templates": (*plain.templates, *GUIDED)}, guide=guide.settings, kept=guide.types
    )
    arrays = {f"guide.{name}": download(tensor).copy() for name, tensor in guide.state_dict().items()}
    return GuidedRecognizer.of(settings, **arrays)


def take_over(stage: GuidedRecognizer, types: Sequence[str], keep_others: bool) -> None:
    """Give the stage labels for these types. Those that it lacked start by repeating the guide's answers."""
    new = [label for label in bioes_labels(types) if label not in stage.labels]
    keys = make_keys(stage.templates.tables.index(GUIDED[0]), torch.from_numpy(Spans.of(new).hashes()[0]))
    united = torch.from_numpy(np.union1d(download(stage.keys), keys.numpy()))
    stage.cpu().set_keys(united)
    stage.set_labels([*stage.labels, *new])
    stage.weight.detach()[find_rows(united, keys), len(stage.labels) - len(new) + torch.arange(len(new))] = _TRUST
    kept = [kind for kind in stage.settings.kept if keep_others and kind not in types]
    stage.change_settings(kept=tuple(kept))
