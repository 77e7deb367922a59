"""The format ``conllu``."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator

from ltptorch.render.cells import arcs_by_word, names_inside_words, plain_cells, spaced_cells, whole_word_labels
from ltptorch.results.views import Sentence, TextView
from ltptorch.tasks.table import LAYERS
from ltptorch.text.visible import visible

_SPACE_AHEAD = re.compile(r"[\0-\x08\x0e-\x1b\x7f-\x9f\ufeff\u200b\u200c]*\s")


def conllu_lines(doc: TextView, place: str) -> Iterator[str]:
    """``place`` identifies the text within the job, and is the prefix of each ``sent_id``."""
    for index, sentence in enumerate(doc.sentences, 1):
        # Some readers take two spaces for the end of a column.
        words = [re.sub("  +", " ", word).strip(" ") or "\xa0" for word in plain_cells(sentence.words)]
        spaces = _spaces_after(sentence, doc.text)
        if index == 1:
            yield "# newpar"
        yield "# sent_id = " + re.sub(r"[\s/]", "_", visible(f"{place}-{index}"))
        # UD's validator wants the text that the words spell, so what belongs to no word is a space or nothing.
        yield "# text = " + "".join(word + " " * space for word, space in zip(words, spaces)).rstrip(" ")
        blanks = ["_"] * len(words)
        columns = (
            words,
            spaced_cells(sentence.pos) or blanks,
            sentence.heads or blanks,
            plain_cells(sentence.deprels) or blanks,
            arcs_by_word(sentence),
            _misc(sentence, spaces),
        )
        for number, (word, tag, head, relation, deps, misc) in enumerate(zip(*columns), 1):
            yield f"{number}\t{word}\t_\t_\t{tag or '_'}\t_\t{head}\t{relation}\t{_cell(deps)}\t{_cell(misc)}"
        yield ""


def _cell(items: list[str]) -> str:
    return "|".join(item.replace("|", "/") for item in spaced_cells(items)) or "_"


def _spaces_after(sentence: Sentence, text: str) -> list[bool]:
    return [bool(_SPACE_AHEAD.match(text, end)) for _, end in sentence.offsets or ()]


def _misc(sentence: Sentence, spaces: list[bool]) -> list[list[str]]:
    """The tag has a column of its own. Every other label of a word goes here."""
    named = {"NE": None if sentence.entities is None else whole_word_labels(sentence), "Frame": _frames(sentence)}
    named |= {
        name: getattr(sentence, name) for name, layer in LAYERS.items() if layer.hangs_on == "word" and name != "pos"
    }
    marks = [[f"{name}={label}" for label in labels] for name, labels in named.items() if labels]
    cells = zip(spaces, _partial_names(sentence), *marks)
    return [[*own, *names, *["SpaceAfter=No"] * (not space)] for space, names, *own in cells]


def _partial_names(sentence: Sentence) -> list[list[str]]:
    """The names that do not cover whole words: each one's type, start and end, counted from its first word's start."""
    spans = (
        ",".join(f"{name.type}:{name.start - origin}-{name.end - origin}" for name in names)
        for (origin, _), names in zip(sentence.offsets or (), names_inside_words(sentence))
    )
    return [[f"NESpan={each}"] if each else [] for each in spans]


def _frames(sentence: Sentence) -> list[str] | None:
    """For a predicate, each argument's role with its first and last word, or Yes if it has none."""
    if sentence.frames is None:
        return None
    starts, cells = [start for start, _ in sentence.offsets or ()], ["No"] * len(sentence.offsets or ())
    for frame in sentence.frames:
        arguments = (
            f"{role}:{bisect_right(starts, start)}-{bisect_left(starts, end)}"
            for _, role, start, end in frame.arguments
        )
        cells[frame.predicate] = ",".join(arguments) or "Yes"
    return cells
