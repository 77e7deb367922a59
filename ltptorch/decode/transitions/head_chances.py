"""How sure a transition parser is of each word's head, from the scores of its actions."""

import numpy as np

from ltptorch.decode.transitions.arc_state import SHIFT
from ltptorch.native.jit import Array, kernel

# Where a trained parser is right as often as it says: at about 0.73. Chosen on the dev split of the essays.
_DOUBTFUL_LOG_ODDS = 1.0


@kernel
def head_chances(actions: Array, scores: Array, bounds: Array, root_relation: int) -> Array:
    """The chance that a word is attached at the step at which it was, and at none of the earlier ones that could.

    ``actions`` are the two a word that were taken, and ``scores`` has a row for each. Relations are summed over.
    """
    chances, stack, moves = np.ones(bounds[-1]), np.empty(bounds[-1] + 1, np.int64), np.empty(3)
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
                    chances[stack[depth - 2 + side]] *= share if taken == side else 1 - share
            if taken == 2:
                stack[depth], depth, front = front, depth + 1, front + 1
            else:
                depth -= 1
                if taken == 0:
                    stack[depth - 1] = stack[depth]
    return chances


def tempered(chances: Array, temperature: float) -> Array:
    """Temperature scaling of each head's log odds, about those of a doubtful head.

    Scaling the actions' scores would not do. A greedy parser is sure of steps that an earlier error has spoiled, and
    many of its doubts are between two ways to one head.
    """
    clipped = chances.clip(1e-9, 1 - 1e-9)
    log_odds = _DOUBTFUL_LOG_ODDS + (np.log(clipped / (1 - clipped)) - _DOUBTFUL_LOG_ODDS) / temperature
    return 1 / (1 + np.exp(-log_odds))  # type: ignore[no-any-return]
