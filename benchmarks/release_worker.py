"""Times ltptorch through its public interface, so that the same code serves this version and the first release.

As a program, it reads ``[work, items]`` a line, and writes the seconds that each took.
"""

import gc
import json
import sys
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import torch

import ltptorch
from ltptorch.compat import pyltp

READERS: dict[str | None, Callable[[Any], object]] = {
    "seg": lambda doc: doc.words,
    "ner": lambda doc: (doc.words, doc.pos, doc.entities),
    "dep": lambda doc: [(each.heads, each.deprels) for each in doc.sentences],
    None: lambda doc: [(each.words, each.pos, each.entities, each.heads, each.deprels) for each in doc.sentences],
}


def works(ltp_folder: str) -> dict[str, Callable[[Any], object]]:
    """Each takes sentences. Those that end in "given" take them as words and tags."""

    @cache
    def loaded(path: str = "base", **options: Any) -> Any:
        return ltptorch.load(path, threads=1, **options)

    def piped(task: str | None, **options: Any) -> Callable[[Any], object]:
        return lambda items: list(map(READERS[task], loaded(**options).pipe(items, task)))

    segmentor, tagger = pyltp.Segmentor(f"{ltp_folder}/cws.model"), pyltp.Postagger(f"{ltp_folder}/pos.model")
    recognizer = pyltp.NamedEntityRecognizer(f"{ltp_folder}/ner.model")
    return {
        "all four tasks": piped(None),
        "words": piped("seg"),
        "words, one call a sentence": lambda items: [loaded()(text, ["seg"]).words for text in items],
        "words, tags and entities": piped("ner"),
        "all four tasks, tensor backend": lambda items: piped(None, backend="torch")(items[:1000]),
        "`exact`: words, tags and entities": piped("ner", path=ltp_folder, exact=True),
        "`exact`: parsing, given": piped("dep", path=ltp_folder, exact=True),
        "pyltp interface: `segment`": lambda items: list(map(segmentor.segment, items)),
        "pyltp interface: `postag`, given": lambda items: [tagger.postag(each["words"]) for each in items],
        "pyltp interface: `recognize`, given": lambda items: [
            recognizer.recognize(each["words"], each["pos"]) for each in items
        ],
    }


def main(ltp_folder: str) -> None:
    torch.set_num_threads(1)
    known = works(ltp_folder)
    gc.freeze()
    for line in sys.stdin:
        work, items = json.loads(line)
        gc.collect()
        start = time.perf_counter()
        known[work](items)
        print(time.perf_counter() - start, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
