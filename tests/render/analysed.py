"""A ``Doc`` made of given layers, so that a test of a view depends on no model."""

import numpy as np

from ltptorch.doc import docs_of
from ltptorch.runtime.check_input import batch_of, checked
from ltptorch.text.batch import RunOptions

# One name ends a word, two share a word, and one spans two words.
VISIT = {
    "words": ["他", "访华", "谈", "中美", "合拍", "功夫", "熊猫"],
    "pos": ["r", "v", "v", "j", "v", "n", "n"],
    "heads": [2, 0, 2, 5, 7, 7, 3],
    "deprels": ["SBV", "HED", "COO", "ATT", "ATT", "ATT", "VOB"],
    "entities": [
        {"start": start, "end": end, "type": kind}
        for start, end, kind in [(2, 3, "Ns"), (4, 5, "Ns"), (5, 6, "Ns"), (8, 12, "Nz")]
    ],
}


def analysed(sentence, **confidence):
    plain, given, _ = checked(sentence, False)
    batch = batch_of([plain], given, RunOptions(confidence=bool(confidence)))
    batch.confidence = {layer: np.array(probabilities) for layer, probabilities in confidence.items()}
    return docs_of(batch)[0]
