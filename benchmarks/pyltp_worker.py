"""Runs under the real pyltp. It reads ``[request, items]`` a line, and writes the answers or the seconds they took."""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import pyltp


def main(folder: str) -> None:
    segment = pyltp.Segmentor(f"{folder}/cws.model").segment
    tag = pyltp.Postagger(f"{folder}/pos.model").postag
    recognize = pyltp.NamedEntityRecognizer(f"{folder}/ner.model").recognize
    parse = pyltp.Parser(f"{folder}/parser.model").parse

    def entities(text: str) -> list[Any]:
        words = segment(text)
        tags = tag(words)
        return [words, tags, recognize(words, tags)]

    def everything(text: str) -> list[Any]:
        layers = entities(text)
        return [*layers, *map(list, zip(*parse(*layers[:2])))]

    calls: dict[str, Callable[[Any], Any]] = {
        "segment": segment,
        "postag": lambda sentence: tag(sentence["words"]),
        "recognize": lambda sentence: recognize(sentence["words"], sentence["pos"]),
        "parse": lambda sentence: parse(sentence["words"], sentence["pos"]),
        "entities": entities,
        "everything": everything,
        "answers": everything,
    }
    for line in sys.stdin:
        request, items = json.loads(line)
        start = time.perf_counter()
        results = list(map(calls[request], items))
        print(json.dumps(results if request == "answers" else time.perf_counter() - start), flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
