"""Three classic methods, each a short file: an HMM tagger, the CWSP segmenter and a Nivre-SVM parser."""

from typing import Any

from ltptorch.training.baselines.cwsp import CwspTuning, cwsp_learner
from ltptorch.training.baselines.hmm import HmmLearner, HmmTuning
from ltptorch.training.baselines.nivre_svm import NivreLearner, NivreTuning

# For each, what makes a learner of (examples, tuning, device, objective), and the default tuning.
BASELINES: dict[str, tuple[Any, Any]] = {
    "hmm": (HmmLearner, HmmTuning()),
    "cwsp": (cwsp_learner, CwspTuning()),
    "nivre-svm": (NivreLearner, NivreTuning()),
}
