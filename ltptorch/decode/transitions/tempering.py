"""Calibrating how sure a transition parser is of each word's head."""

import numpy as np

from ltptorch.native.jit import Array

# Temperature scaling pivots on these log odds (p = 0.73), at which a trained parser is already calibrated. Chosen on
# the dev split of the essays.
_DOUBTFUL_LOG_ODDS = 1.0


def tempered(probabilities: Array, temperature: float) -> Array:
    """Temperature scaling of each head's log odds, around ``_DOUBTFUL_LOG_ODDS``.

    Scaling the action scores would not calibrate them. A greedy parser stays confident after an earlier error, and is
    often unsure between two action sequences that give the same head.
    """
    clipped = probabilities.clip(1e-9, 1 - 1e-9)
    log_odds = _DOUBTFUL_LOG_ODDS + (np.log(clipped / (1 - clipped)) - _DOUBTFUL_LOG_ODDS) / temperature
    return 1 / (1 + np.exp(-log_odds))  # type: ignore[no-any-return]
