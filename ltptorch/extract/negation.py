"""Joining a negation to the word that it negates, so that 不好用 is not counted as 好用. It needs no tags or trees."""

from ltptorch.extract.vocabulary import stop_words, vocabulary
from ltptorch.extract.word_classes import NEGATIVE_MODAL, NEGATOR, WORD_CLASSES, only_asks
from ltptorch.tasks.example import Span

_NEGATIONS = {word for word, classes in WORD_CLASSES.items() if classes & (NEGATOR | NEGATIVE_MODAL)} | {
    "无",
    "毫无",
    "not",
    "no",
}
# A negation reaches over a few stop words, as in 不是很干净, but not past the end of its phrase.
_LONGEST_REACH = 4
_PHRASE_ENDS = frozenset(
    ("的", "了", "吗", "呢", "吧", "啊", "呀", "嘛", "的话", "就", "但", "但是", "而", "而是", "所以")
)
# After a verb and 不, these say that it cannot be done: 收不到, 用不了.
_RESULTS = frozenset("到了开上起下动住完进出去来见懂清着掉惯") | {
    "进去",
    "出来",
    "下去",
    "起来",
    "上去",
    "干净",
    "清楚",
}


def with_negations(plain: str, words: list[Span]) -> tuple[list[Span], list[int]]:
    """The words of a ``comparable`` text with their negations joined on, and the number of each one's head."""
    spelled = [plain[start:end] for start, end in words]
    spans, heads, word = list[Span](), list[int](), 0
    while word < len(words):
        head = last = word
        if _cannot_be_done(spelled, word) and words[word + 2][1] - words[word][0] == len(
            "".join(spelled[word : word + 3])
        ):
            last = word + 2
        elif spelled[word] in _NEGATIONS:
            head = last = _negated_word(plain, words, spelled, word)
        spans.append((words[word][0], words[last][1]))
        heads.append(head)
        word = last + 1
    return spans, heads


def _cannot_be_done(spelled: list[str], verb: int) -> bool:
    if verb + 2 >= len(spelled) or spelled[verb + 1] != "不" or spelled[verb + 2] not in _RESULTS:
        return False
    return spelled[verb] != spelled[verb + 2] and vocabulary().tags.get(spelled[verb]) == "v"


def _negated_word(plain: str, words: list[Span], spelled: list[str], negation: int) -> int:
    """The first content word in the negation's reach, or the verb that it modifies, or else the negation itself."""
    if only_asks(spelled, negation):
        return negation
    found, tags = negation, vocabulary().tags
    # In 没有及时退款 the adjective tells how. After a bare 不, as in 不干净, it is what is negated.
    manners = ("d",) if spelled[negation] in ("不", "不是", "不太", "不够") else ("d", "a")
    for word in range(negation + 1, min(negation + 1 + _LONGEST_REACH, len(words))):
        gap = plain[words[word - 1][1] : words[word][0]]
        if gap not in ("", " ") or spelled[word] in _PHRASE_ENDS or not spelled[word][0].isalnum():
            break
        if found > negation:
            return word if not gap and tags.get(spelled[word], "v") == "v" else found
        if spelled[word] not in stop_words() and spelled[word] not in _NEGATIONS and not spelled[word][0].isdigit():
            found = word
            if tags.get(spelled[word]) not in manners:
                break
    return found
