"""A small made-up language with every layer, so that tests need no corpus."""

import json
import random

PEOPLE = ["王小明", "李华", "张伟", "陈静", "刘洋", "赵敏"]
PLACES = ["北京", "上海", "哈尔滨", "广州", "杭州"]
VERBS = ["喜欢", "研究", "购买", "看", "介绍", "修理"]
NOUNS = ["电脑", "音乐", "苹果", "历史", "书", "自行车", "电影"]
ADJECTIVES = ["新", "有趣", "便宜", "古老"]


def sentences(count, seed=0):
    """Each is: person 在 place verb (adjective 的 | number 个)? noun 。"""
    rng, made = random.Random(seed), []
    for _ in range(count):
        rows = [
            (rng.choice(PEOPLE), "nh", 4, "SBV"),
            ("在", "p", 4, "ADV"),
            (rng.choice(PLACES), "ns", 2, "POB"),
            (rng.choice(VERBS), "v", 0, "HED"),
        ]
        rows += rng.choice(
            [
                [],
                [(rng.choice(ADJECTIVES), "a", 7, "ATT"), ("的", "u", 5, "RAD")],
                [(str(rng.randrange(99)), "m", 6, "ATT"), ("个", "q", 7, "ATT")],
            ]
        )
        rows += [(rng.choice(NOUNS), "n", 4, "VOB"), ("。", "wp", 4, "WP")]
        words, pos, heads, deprels = map(list, zip(*rows))
        made.append(
            {"words": words, "pos": pos, "heads": heads, "deprels": deprels, "entities": [[0, 1, "Nh"], [2, 3, "Ns"]]}
        )
    return made


def texts(count, seed=0):
    return ["".join(sentence["words"]) for sentence in sentences(count, seed)]


def write_jsonl(path, records):
    path.write_text("".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records), encoding="utf-8")
    return path


def random_tree(rng, size):
    """The heads of a random projective tree."""
    heads = [0] * size

    def attach(first, last, head, single):
        while first < last:
            stop = last if single else rng.randint(first + 1, last)
            word = rng.randrange(first, stop)
            heads[word] = head
            attach(first, word, word + 1, False)
            attach(word + 1, stop, word + 1, False)
            first = stop

    attach(0, size, 0, True)
    return heads


def is_projective_tree(heads):
    def dominates(head, word):
        for _ in range(len(heads) + 1):
            if word == head:
                return True
            word = heads[word - 1] if word else 0
        return False

    arcs = [(head, word) for word, head in enumerate(heads, 1)]
    return (
        heads.count(0) == 1
        and all(
            dominates(head, between) for head, word in arcs for between in range(min(head, word) + 1, max(head, word))
        )
        and all(dominates(0, word) for _, word in arcs)
    )


def with_meaning(sentence):
    """The sentence with a graph, in which the place has two heads, and a frame for its verb."""
    last = len(sentence["words"]) - 1
    labels = {"SBV": "AGT", "HED": "Root", "VOB": "PAT", "WP": "mPUNC"}
    graph = [
        [word, head, labels.get(relation, "FEAT")]
        for word, (head, relation) in enumerate(zip(sentence["heads"], sentence["deprels"]), 1)
    ]
    frame = {"predicate": 3, "arguments": [[0, 1, "A0"], [1, 3, "ARGM-LOC"], [4, last, "A1"]]}
    return {"words": sentence["words"], "graph": sorted([*graph, [3, 4, "LOC"]]), "frames": [frame]}
