"""The HTML view's markup. ``tests/server/test_page.py`` has it in a browser."""

import random
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

from hypothesis import given
from hypothesis import strategies as st

from ltptorch.render import html
from tests import toy
from tests.render.analysed import VISIT, analysed

NASTY = "<script>alert('x')</script>\"&amp;\x1b"


def tree_of(doc, added=()):
    return ElementTree.fromstring(f"<body>{html.view(doc, dict(added))}</body>")


def text_of(element):
    return "".join(element.itertext())


def test_markup_stays_text_wherever_it_stands():
    doc = analysed({"words": [NASTY], "pos": [NASTY], "heads": [0], "deprels": [NASTY], "entities": [[0, 1, NASTY]]})
    phrase = {"text": NASTY}
    added = {
        "keywords": [(NASTY, 1.0)],
        "facts": [{"subject": phrase, "predicate": phrase, "object": phrase, "negated": True, "adverbials": [phrase]}],
        "quantities": [{"text": NASTY, "type": "QUANTITY", "value": 1, "high": None, "unit": NASTY}],
    }
    for page in (html.view(doc, added), doc._repr_html_()):
        parser, tags, texts = HTMLParser(), set(), []
        parser.handle_starttag, parser.handle_data = lambda tag, attributes, tags=tags: tags.add(tag), texts.append
        parser.feed(page)
        assert ("script" in tags, "\x1b" in page, NASTY[:-1] in "".join(texts)) == (False, False, True)


def test_only_the_doubtful_are_marked_and_the_legend_says_how():
    doc = analysed(VISIT, pos=[1, 0.5, 1, 1, 1, 1, 1], entities=[1, 1, 0.69, 0.7], heads=[0.1, 1, 1, 1, 1, 1, 1])
    *sentences, legend = tree_of(doc)
    marked = [each for each in sentences[0].iter() if "doubtful" in each.get("class", "")]
    assert sorted(each.text for each in marked if each.text) == ["SBV", "v", "美"]
    assert "under 70%" in text_of(legend)
    assert not re.search("doubtful|70%", html.view(analysed(VISIT), {}))


def test_the_legend_has_just_the_labels_that_occur():
    items = [text_of(each) for each in tree_of(analysed(VISIT))[-1].iter("span") if len(each)]
    assert [item.split()[0] for item in items] == ["Ns", "Nz", "j", "n", "r", "v", "ATT", "COO", "HED", "SBV", "VOB"]
    assert "SBV subject" in items


def test_a_name_inside_a_word_colours_only_its_own_characters():
    view = tree_of(analysed(VISIT))
    assert [mark.text for mark in view[0].iter("mark")] == ["华", "中", "美", "功夫熊猫"]
    spans = [[(int(each.get("x")), int(each.get("width"))) for each in word.iter("rect")] for word in view.iter("svg")]
    # A word is 50 wide and centred on 0. The colour of 功夫熊猫 runs through the edge between its two words.
    assert spans == [[], [(1, 20)], [], [(-21, 20), (1, 20)], [], [(-21, 46)], [(-25, 46)]]


def test_facts_and_values_come_first_and_an_empty_addition_says_so():
    fact = {
        "subject": {"text": "房间"},
        "predicate": {"text": "干净"},
        "object": None,
        "negated": True,
        "adverbials": [],
    }
    amount = {"text": "3-5万元", "type": "MONEY", "value": 30000, "high": 50000, "unit": "CNY"}
    first = tree_of(analysed(VISIT), {"quantities": [amount], "keywords": [], "facts": [fact]})[0]
    assert list(map(text_of, first.iter("td"))) == ["房间", "not 干净", "", ""]
    assert list(map(text_of, first.iter("dd"))) == ["3-5万元 = 30,000 to 50,000 CNY", "none"]


@given(size=st.integers(1, 12), seed=st.integers(0, 2**31))
def test_following_each_arrow_from_word_to_word_leads_to_its_head(size, seed):
    heads = toy.random_tree(random.Random(seed), size)
    cells = [
        [path.get("d") for path in word.iter("path")]
        for word in tree_of(analysed({"words": ["字"] * size, "heads": heads})).iter("svg")
    ]

    def head_of(word):
        (arrow,) = (line for line in cells[word] if "m-3" in line)
        x, height = map(int, re.match(r"M(\S+) (-\d+)", arrow).groups())
        while x:
            word += 1 if x > 0 else -1
            meets = [line for line in cells[word] if re.match(rf"M{-x} {height}H.*q", line)]
            if meets:
                return word + 1
            assert f"M{-abs(x)} {height}H{abs(x)}" in cells[word]
        return 0

    assert list(map(head_of, range(size))) == heads
