"""The rules that read facts off trees in LTP's scheme, as one kernel.

Each word is visited after its head. A clause first takes what it inherits: a subject, a negation, and adverbials such
as 拟. Its own children then add to those, and what it has in the end may be a fact.
"""

from typing import NamedTuple

import numpy as np

from ltptorch.extract import word_classes as kind
from ltptorch.extract.phrases import (
    ADV,
    ATT,
    CMP,
    COO,
    DBL,
    FOB,
    IOB,
    LAD,
    NONE,
    POB,
    RAD,
    SBV,
    VOB,
    WP,
    Trees,
    child_of,
)
from ltptorch.native.jit import Array, helper, kernel

# Classes of tag.
OTHER_TAG, VERB, ADJECTIVE, ADVERB, NOUN, PERSON, CONJUNCTION = range(7)

# How a clause stands. An embedded one needs a subject of its own to be a fact, and a denied one is never a fact.
_EMBEDDED, _STATED, _DENIED = range(3)
# The bound keeps the adverbials of a long run of auxiliaries linear in its length.
_MOST_INHERITED = 8

# A span of words is one number, the first word above the last.
_SHIFT = 32
_LAST = (1 << _SHIFT) - 1


class Words(NamedTuple):
    tags: Array
    classes: Array
    """The bits of ``word_classes``."""
    starts: Array
    ends: Array
    sentence_ends: Array
    """The number of the first word after the word's sentence."""


class _Clauses(NamedTuple):
    """What is known of the clause that each word heads. Phrases are spans, or ``NONE``."""

    standing: Array
    topic: Array
    """What the clause is about, and so passes on: its subject, or a passive's patient."""
    subject: Array
    predicate: Array
    object: Array
    is_passive: Array
    negated: Array
    negated_from_above: Array
    inherited_from: Array
    own_from: Array
    own_to: Array
    """The clause's adverbials are ``adverbials[inherited_from : own_to]``."""
    adverbials: Array


@helper
def _span(first: int, last: int) -> int:
    return first << _SHIFT | last


@helper
def _phrase(trees: Trees, word: int) -> int:
    return NONE if word == NONE else _span(trees.firsts[word], trees.lasts[word])


@helper
def _is(words: Words, word: int, classes: int) -> bool:
    return word != NONE and words.classes[word] & classes != 0


@helper
def _add_adverbial(clauses: _Clauses, word: int, span: int) -> None:
    clauses.adverbials[clauses.own_to[word]] = span
    clauses.own_to[word] += 1


@helper
def _copy_adverbials(clauses: _Clauses, word: int, start: int, end: int) -> None:
    for index in range(max(start, end - _MOST_INHERITED), end):
        _add_adverbial(clauses, word, clauses.adverbials[index])


@helper
def _is_predicate(trees: Trees, words: Words, word: int) -> bool:
    """Tags may be wrong or missing, so any word with a subject or an object counts too, as in 注册资本3亿元."""
    found, child = words.tags[word] == VERB or words.tags[word] == ADJECTIVE, trees.first_child[word]
    while child != NONE and not found:
        found, child = SBV <= trees.relations[child] <= DBL, trees.next_sibling[child]
    return found


@helper
def _is_auxiliary(trees: Trees, words: Words, word: int) -> bool:
    """Whether the word only qualifies the predicate that is its object: 想去, 不是很干净, 是昨天来的, 公告称."""
    if not _is(words, word, kind.AUXILIARY | kind.COPULA | kind.NEGATOR | kind.SPEAKING):
        return False
    inner = child_of(trees, word, VOB)
    if _is(words, word, kind.SPEAKING):
        return inner == word + 1 and _is(words, inner, kind.SPEAKING) and not _is(words, inner, kind.HEDGING)
    if inner == NONE or child_of(trees, inner, SBV) != NONE or child_of(trees, word, DBL) != NONE:
        return False
    if (words.tags[inner] != VERB and words.tags[inner] != ADJECTIVE) or child_of(trees, inner, ATT) != NONE:
        return False
    if words.tags[inner] == ADJECTIVE or _is(words, word, kind.AUXILIARY | kind.NEGATOR):
        return True
    is_negated = trees.firsts[word] < word and _is(words, word - 1, kind.NEGATOR)
    return is_negated or _is(words, child_of(trees, inner, RAD), kind.RELATIVE)


@helper
def _inherit_as_conjunct(trees: Trees, words: Words, clauses: _Clauses, word: int, head: int) -> None:
    clauses.standing[word], clauses.topic[word] = clauses.standing[head], clauses.topic[head]
    clauses.negated_from_above[word] = clauses.negated[word] = clauses.negated_from_above[head]
    _copy_adverbials(clauses, word, clauses.inherited_from[head], clauses.own_from[head])
    clauses.own_from[word] = clauses.own_to[word]
    if child_of(trees, word, SBV) != NONE or child_of(trees, word, FOB) != NONE:
        return
    if _is(words, word, kind.CHANGING) and _is(words, head, kind.ACHIEVING) and clauses.object[head] != NONE:
        clauses.topic[word] = clauses.object[head]
    is_thing = clauses.topic[word] != NONE and words.tags[clauses.topic[word] & _LAST] != PERSON
    if is_thing and words.tags[head] == ADJECTIVE and _is(words, word, kind.FEELING):
        clauses.topic[word] = NONE  # In 味道好，很喜欢 it is the writer who likes it.
    is_listed = child_of(trees, word, LAD) != NONE
    if is_listed:  # 没有收购或出售 negates both.
        clauses.negated[word] = clauses.negated[head]
    if is_listed or (trees.firsts[word] > head and trees.relations[trees.firsts[word] - 1] != WP):
        for index in range(max(clauses.own_from[head], clauses.own_to[head] - _MOST_INHERITED), clauses.own_to[head]):
            if _is(words, clauses.adverbials[index] >> _SHIFT, kind.MODAL):
                _add_adverbial(clauses, word, clauses.adverbials[index])
        if clauses.is_passive[head] and child_of(trees, word, VOB) == NONE and is_listed | _is_bare(trees, words, word):
            clauses.is_passive[word], clauses.subject[word] = True, clauses.subject[head]


@helper
def _is_bare(trees: Trees, words: Words, word: int) -> bool:
    """Whether only a conjunction stands before the verb, as in 被收购并拆除."""
    return trees.firsts[word] == word - 1 and words.tags[word - 1] == CONJUNCTION


@helper
def _inherit_as_object(trees: Trees, words: Words, clauses: _Clauses, word: int, head: int) -> None:
    pivot = child_of(trees, head, DBL)
    is_auxiliary = _is_auxiliary(trees, words, head)
    if _is(words, head, kind.DENYING) or (clauses.negated[head] and pivot == NONE and not is_auxiliary):
        clauses.standing[word] = _DENIED
    elif is_auxiliary:
        clauses.standing[word], clauses.topic[word] = clauses.standing[head], clauses.topic[head]
        clauses.negated[word] = clauses.negated[head]
        _copy_adverbials(clauses, word, clauses.inherited_from[head], clauses.own_to[head])
    elif pivot != NONE:
        clauses.standing[word], clauses.topic[word] = _STATED, _phrase(trees, pivot)
        clauses.negated[word] = clauses.negated[head] or _is(words, head, kind.LACKING)
    elif _is(words, head, kind.SPEAKING | kind.THINKING):
        clauses.standing[word] = _STATED
        if _is(words, head, kind.SPEAKING) and words.tags[word] == VERB and trees.first_child[word] != NONE:
            clauses.topic[word] = clauses.topic[head]
    if is_auxiliary:
        is_kept = not _is(words, head, kind.COPULA | kind.NEGATOR)
    else:
        is_kept = _is(words, head, kind.HEDGING) or (pivot != NONE and not _is(words, head, kind.CAUSING))
    if is_kept:
        _add_adverbial(clauses, word, _span(head, head))
    clauses.negated_from_above[word], clauses.own_from[word] = clauses.negated[word], clauses.own_to[word]


@helper
def _take_adverbial(trees: Trees, words: Words, clauses: _Clauses, word: int, child: int) -> None:
    """Keep an adverbial, unless it only negates. A negator may also hang on a modal or a degree: 不 太, 没 能."""
    first, last = trees.firsts[child], trees.lasts[child]
    if last == child and (words.tags[child] == ADVERB or _is(words, child, kind.MODAL | kind.AUXILIARY | kind.COPULA)):
        while first < child and _is(words, first, kind.NEGATOR):
            clauses.negated[word] ^= True
            first += 1
    if last == child and _is(words, child, kind.NEGATOR | kind.NEGATIVE_MODAL):
        clauses.negated[word] ^= True
    if first < last or not _is(words, child, kind.NEGATOR):
        _add_adverbial(clauses, word, _span(first, last))


@helper
def _take_complement(trees: Trees, words: Words, clauses: _Clauses, word: int, child: int, has_object: bool) -> None:
    """A result joins the predicate (签下), and so does a goal's preposition (涨至10元). The rest are adverbials."""
    follows = child == (clauses.predicate[word] & _LAST) + 1
    goal = max(child_of(trees, child, POB), child_of(trees, child, VOB))
    is_result = words.tags[child] == VERB or words.tags[child] == ADJECTIVE or _is(words, child, kind.GOAL)
    if follows and is_result and trees.lasts[child] == child:
        clauses.predicate[word] = _span(word, child)
    elif follows and goal != NONE and not has_object and _is(words, child, kind.GOAL):
        clauses.predicate[word], clauses.object[word] = _span(word, child), _phrase(trees, goal)
    elif child == word + 2 and trees.firsts[child] == word + 1 and _is(words, word + 1, kind.NEGATOR) and is_result:
        clauses.negated[word] ^= True  # 买不到
        _add_adverbial(clauses, word, _span(child, trees.lasts[child]))
    else:
        _add_adverbial(clauses, word, _phrase(trees, child))


@helper
def _voice_marker(trees: Trees, words: Words, word: int) -> int:
    """The 被, 由 or 把 that changes who does what, or ``NONE``."""
    has_patient, has_object = child_of(trees, word, FOB) != NONE, child_of(trees, word, VOB) != NONE
    found, child = NONE, trees.first_child[word]
    while child != NONE and child < word:
        if trees.relations[child] == ADV and not _is(words, found, kind.PASSIVE):
            has_noun = child_of(trees, child, POB) != NONE
            if (
                _is(words, child, kind.PASSIVE)
                or (_is(words, child, kind.AGENT) and has_noun and has_patient)
                or (_is(words, child, kind.BY) and has_noun and not has_object and child_of(trees, word, CMP) == NONE)
                or (_is(words, child, kind.DISPOSAL) and has_noun and not has_object)
            ):
                found = child
        child = trees.next_sibling[child]
    return found


@helper
def _object(trees: Trees, words: Words, word: int, direct: int) -> int:
    """Only speech runs on over several clauses. Any other object ends before a verb that follows a comma."""
    if direct == NONE or _is(words, word, kind.SPEAKING | kind.THINKING | kind.COPULA):
        return _phrase(trees, direct)
    conjunct = child_of(trees, direct, COO)
    while conjunct > direct:
        comma = trees.firsts[conjunct] - 1
        if comma > direct and words.tags[conjunct] == VERB and _is(words, comma, kind.CLAUSE_END):
            return _span(trees.firsts[direct], comma - 1)
        conjunct = child_of(trees, conjunct, COO)
    return _phrase(trees, direct)


@helper
def _read_clause(trees: Trees, words: Words, clauses: _Clauses, word: int) -> None:
    """Give each of the predicate's children its part."""
    marker, fronted = _voice_marker(trees, words, word), child_of(trees, word, FOB)
    marked = NONE if marker == NONE else _phrase(trees, child_of(trees, marker, POB))
    direct = child_of(trees, word, DBL) if child_of(trees, word, DBL) != NONE else child_of(trees, word, VOB)
    if direct == NONE:
        direct = child_of(trees, word, POB) if child_of(trees, word, POB) != NONE else child_of(trees, word, IOB)
    clauses.predicate[word], clauses.object[word] = _span(word, word), _object(trees, words, word, direct)
    if _is(words, word, kind.CAUSING | kind.DENYING) and direct != NONE and child_of(trees, word, VOB) > direct:
        clauses.object[word] = _span(trees.firsts[direct], trees.lasts[child_of(trees, word, VOB)])  # 使 / 价格上涨
    clauses.negated[word] ^= _is(words, word, kind.NEGATED_FORM)
    subject, child = NONE, trees.first_child[word]
    while child != NONE:
        relation = trees.relations[child]
        if relation == SBV and subject != NONE and (subject & _LAST) + 1 == trees.firsts[child]:
            subject = _span(subject >> _SHIFT, trees.lasts[child])  # A topic and its subject: 这酒店 位置 好.
        elif relation == SBV:
            if subject != NONE:
                _add_adverbial(clauses, word, subject)
            subject = _phrase(trees, child)
        elif relation == ADV and child != marker:
            _take_adverbial(trees, words, clauses, word, child)
        elif relation == CMP:
            _take_complement(trees, words, clauses, word, child, direct != NONE or marker != NONE or fronted != NONE)
        elif relation == ATT and child < word and words.tags[word] != VERB:
            clauses.predicate[word] = min(clauses.predicate[word], _span(trees.firsts[child], word))
        elif (relation == IOB and child != direct) or (relation == RAD and _is(words, child, kind.QUESTION)):
            _add_adverbial(clauses, word, _phrase(trees, child))
        child = trees.next_sibling[child]

    patient = _phrase(trees, fronted)
    if _is(words, marker, kind.PASSIVE | kind.AGENT):
        clauses.is_passive[word], clauses.subject[word] = True, marked
    if clauses.is_passive[word]:
        patient = clauses.topic[word] = (
            patient if patient != NONE else subject if subject != NONE else clauses.topic[word]
        )
    else:
        if subject != NONE or fronted != NONE:
            clauses.topic[word] = subject if subject != NONE else patient
        clauses.subject[word] = subject if fronted != NONE else clauses.topic[word]
        patient = marked if marker != NONE else patient
    if patient != NONE and (clauses.object[word] == NONE or clauses.is_passive[word]):
        patient, clauses.object[word] = clauses.object[word], patient
    if patient != NONE:  # Of two objects, the other is a detail: the 500元 of 他被罚款500元.
        _add_adverbial(clauses, word, patient)


@helper
def _is_fact(trees: Trees, words: Words, clauses: _Clauses, word: int) -> bool:
    standing = clauses.standing[word]
    if standing == _DENIED or _is(words, word, kind.PREPOSITIONAL) or _is_auxiliary(trees, words, word):
        return False
    if clauses.object[word] == NONE:
        return clauses.subject[word] != NONE and not _is_incomplete(trees, words, clauses, word)
    if clauses.topic[word] != NONE:
        return True
    # 有人说 is a fact about 说 alone.
    return standing == _STATED and not (_is(words, word, kind.CAUSING) and child_of(trees, word, DBL) != NONE)


@helper
def _is_incomplete(trees: Trees, words: Words, clauses: _Clauses, word: int) -> bool:
    """Whether a predicate with no object says nothing alone: it is part of a noun phrase, or of 发文称."""
    if clauses.standing[word] == _EMBEDDED:
        is_bare = (
            words.tags[word] == VERB and clauses.own_to[word] == clauses.own_from[word] and not clauses.negated[word]
        )
        return is_bare or trees.relations[word] != VOB
    if _is(words, word, kind.SPEAKING | kind.THINKING) and clauses.own_to[word] == clauses.own_from[word]:
        return not clauses.negated[word]
    after = (clauses.predicate[word] & _LAST) + 1
    if words.tags[word] != VERB or after == words.sentence_ends[word]:
        return False
    # A noun straight after a verb is an object that the tree has missed.
    return _is(words, after, kind.SPEAKING) or (
        NOUN <= words.tags[after] <= PERSON
        and trees.relations[after] != SBV
        and words.ends[after - 1] == words.starts[after]
    )


@kernel
def facts_kernel(trees: Trees, words: Words) -> tuple[Array, Array, Array, Array]:
    """The facts in the order of their predicates.

    Returns:
        For each fact: its word; whether it is negated; and, with one more at the end, where its phrases begin. Then
        ``[2, phrases]``, their starts and ends. A fact's phrases are its subject, predicate, object and adverbials.
        A missing one is empty.
    """
    size = len(trees.heads)
    clauses = _Clauses(
        np.full(size, _EMBEDDED),
        np.full(size, NONE),
        np.full(size, NONE),
        np.full(size, NONE),
        np.full(size, NONE),
        np.zeros(size, np.bool_),
        np.zeros(size, np.bool_),
        np.zeros(size, np.bool_),
        np.zeros(size, np.int64),
        np.zeros(size, np.int64),
        np.zeros(size, np.int64),
        np.empty(size * (2 * _MOST_INHERITED + 3), np.int64),
    )
    is_fact, filled = np.zeros(size, np.bool_), 0
    for word in trees.top_down:
        head, relation = trees.heads[word], trees.relations[word]
        clauses.inherited_from[word] = clauses.own_from[word] = clauses.own_to[word] = filled
        is_predicate = _is_predicate(trees, words, word)
        if head == NONE:
            clauses.standing[word] = _STATED
        elif relation == COO:
            _inherit_as_conjunct(trees, words, clauses, word, head)
        elif clauses.standing[head] == _DENIED:
            clauses.standing[word] = _DENIED
        elif relation == VOB and is_predicate:
            _inherit_as_object(trees, words, clauses, word, head)
        if is_predicate:
            _read_clause(trees, words, clauses, word)
            is_fact[word] = _is_fact(trees, words, clauses, word)
        filled = clauses.own_to[word]

    predicates = np.flatnonzero(is_fact)
    negated, bounds = np.empty(len(predicates), np.bool_), np.zeros(len(predicates) + 1, np.int64)
    edges, count = np.empty((2, 3 * len(predicates) + filled), np.int64), 0
    for fact in range(len(predicates)):
        word = predicates[fact]
        _write(words, edges, count, clauses.subject[word])
        _write(words, edges, count + 1, clauses.predicate[word])
        edges[0, count + 1] += _is(words, word, kind.NEGATED_FORM) and clauses.predicate[word] >> _SHIFT == word
        _write(words, edges, count + 2, clauses.object[word])
        count += 3
        for index in range(clauses.inherited_from[word], clauses.own_to[word]):
            _write(words, edges, count, clauses.adverbials[index])
            count += 1
        negated[fact], bounds[fact + 1] = clauses.negated[word], count
    return predicates, negated, bounds, edges[:, :count]


@helper
def _write(words: Words, edges: Array, index: int, span: int) -> None:
    edges[0, index] = 0 if span == NONE else words.starts[span >> _SHIFT]
    edges[1, index] = 0 if span == NONE else words.ends[span & _LAST]
