"""How sure a transition parser is of each word's head, from the scores of its actions."""

import numpy as np

from ltptorch.decode.transitions.arc_state import SHIFT
from ltptorch.native.jit import Array, kernel

# Temperature scaling pivots on these log odds (p = 0.73), at which a trained parser is already calibrated. Chosen on
# the dev split of the essays.
_DOUBTFUL_LOG_ODDS = 1.0


@kernel
def head_probabilities(actions: Array, scores: Array, bounds: Array, root_relation: int) -> Array:
    """For each word, the probability of the move that attached it, times that of not attaching it earlier.

    ``actions`` holds the parse's actions, two for each word, and ``scores`` a row for each. Relations are summed over.
    """
    probabilities, stack, moves = np.ones(bounds[-1]), np.empty(bounds[-1] + 1, np.int64), np.empty(3)
    for sentence in range(len(bounds) - 1):
        depth, front, end = 0, bounds[sentence], bounds[sentence + 1]
        for step in range(2 * front, 2 * end):
            # The moves are a left arc, a right arc and a shift. The first two attach the words on top of the stack.
            taken = 2 if actions[step] == SHIFT else (actions[step] - 1) & 1
            if depth >= 2:
                best = scores[step, actions[step]]
                moves[0] = moves[1] = 0.0
                moves[2] = np.exp(scores[step, SHIFT] - best) if front < end else 0.0
                for action in range(1, scores.shape[1]):
                    if (action - 1) >> 1 != root_relation:
                        moves[(action - 1) & 1] += np.exp(scores[step, action] - best)
                for side in range(2):
                    share = moves[side] / (moves[0] + moves[1] + moves[2])
                    probabilities[stack[depth - 2 + side]] *= share if taken == side else 1 - share
            if taken == 2:
                stack[depth], depth, front = front, depth + 1, front + 1
            else:
                depth -= 1
                if taken == 0:
                    stack[depth - 1] = stack[depth]
    return probabilities


def tempered(probabilities: Array, temperature: float) -> Array:
    """Temperature scaling of each head's log odds, around ``_DOUBTFUL_LOG_ODDS``.

    Scaling the action scores would not calibrate them. A greedy parser stays confident after an earlier error, and is
    often unsure between two action sequences that give the same head.
    """
    clipped = probabilities.clip(1e-9, 1 - 1e-9)
    log_odds = _DOUBTFUL_LOG_ODDS + (np.log(clipped / (1 - clipped)) - _DOUBTFUL_LOG_ODDS) / temperature
    return 1 / (1 + np.exp(-log_odds))  # type: ignore[no-any-return]
