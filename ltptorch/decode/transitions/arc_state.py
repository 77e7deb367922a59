"""The arc-standard transition system and the parser's view of a state, for kernels.

Tokens are numbered so that 0 is "no token", 1 the root and 2 the first word. Row 0 of every table reads as absent, so
a chain of look-ups needs no test. Action 0 shifts, ``1 + 2r`` is left ``r`` and ``2 + 2r`` is right ``r``: the order in
which LTP breaks ties.

A state shows 39 *entries*: the word at each of 18 places, the tag there (with its relation, for the 12 dependents),
the distance, and the two valency pairs. They cover LTP's 75 feature slots. Entry 0 always means absent.
"""

from ltptorch.native.jit import Array, helper
from ltptorch.native.simd import at

NONE, ROOT, FIRST_WORD = 0, 1, 2
SHIFT = 0

FEATURE_POSITIONS, STACK_AND_BUFFER = 18, 6
DISTANCE, VALENCY, GROUPS = 36, 37, 39
BINS = 8

# The columns of the token table.
LEFT, RIGHT, LEFT2, RIGHT2, LEFT_COUNT, RIGHT_COUNT, WORD, TAG, TAG_AND_RELATION, HEAD, RELATION = range(11)
FIELDS = 11

# The stack lies above two absent tokens, so that the top three can always be read.
BOTTOM = 2
# Sentences may share one token table and one array of stacks, in which each has this many rows beside its words'.
SPARE_ROWS = BOTTOM + 1


@helper
def binned(count: int) -> int:
    return count if count <= 5 else 6 if count <= 10 else 7


@helper
def begin(
    tokens: Array, stack: Array, words: Array, tags: Array, start: int, end: int, root_word: int, root_tag: int
) -> None:
    """Set up the sentence ``start : end``, whose ``words`` and ``tags`` are entries."""
    for token in range(end - start + FIRST_WORD):
        for field in range(FIELDS):
            tokens[token, field] = 0
    for word in range(end - start):
        tokens[word + FIRST_WORD, WORD], tokens[word + FIRST_WORD, TAG] = words[start + word], tags[start + word]
    tokens[ROOT, WORD], tokens[ROOT, TAG] = root_word, root_tag
    stack[0], stack[1], stack[BOTTOM] = NONE, NONE, ROOT


@helper
def read_entries(entries: Array, tokens: Array, stack: Array, top: int, front: int, limit: int) -> None:
    """``top`` indexes the stack's top, ``front`` is the buffer's next token, and ``limit`` is one past the last."""
    for place in range(3):
        entries[place] = stack[top - place]
        entries[3 + place] = front + place if front + place < limit else NONE
    for depth in range(2):
        token, first = stack[top - depth], STACK_AND_BUFFER + 6 * depth
        for field in range(4):
            entries[first + field] = tokens[token, field]
        entries[first + 4], entries[first + 5] = tokens[tokens[token, LEFT], LEFT], tokens[tokens[token, RIGHT], RIGHT]
        valency = 1 + binned(tokens[token, LEFT_COUNT]) * BINS + binned(tokens[token, RIGHT_COUNT])
        entries[VALENCY + depth] = valency if token != NONE else 0
    entries[DISTANCE] = 1 + binned(stack[top] - stack[top - 1]) if top > BOTTOM else 0
    for place in range(FEATURE_POSITIONS):
        fields = entries[place] * FIELDS
        entries[place] = at(tokens, fields + WORD)
        entries[FEATURE_POSITIONS + place] = at(
            tokens, fields + (TAG if place < STACK_AND_BUFFER else TAG_AND_RELATION)
        )


@helper
def forced_action(top: int, front: int, limit: int, root_relation: int) -> int:
    """The only legal action, or -1 where there is a choice: any arc but the root's, and shift if words are left."""
    if top > BOTTOM + 1:
        return -1
    return SHIFT if front < limit else 2 + 2 * root_relation


@helper
def apply(action: int, tokens: Array, stack: Array, top: int, front: int, relations: int) -> tuple[int, int]:
    """Take the action, and return the new ``top`` and ``front``."""
    if action == SHIFT:
        stack[top + 1] = front
        return top + 1, front + 1
    relation, side = (action - 1) >> 1, (action - 1) & 1
    head, dependent = stack[top - side], stack[top - 1 + side]
    # A new dependent is always the farthest on its side.
    tokens[head, LEFT2 + side], tokens[head, LEFT + side] = tokens[head, LEFT + side], dependent
    tokens[head, LEFT_COUNT + side] += 1
    tokens[dependent, HEAD], tokens[dependent, RELATION] = head, relation
    tokens[dependent, TAG_AND_RELATION] = 1 + (tokens[dependent, TAG] - 1) * relations + relation
    stack[top - 1] = head
    return top - 1, front
