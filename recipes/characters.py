"""Rebuild ``ltptorch/text/characters.json`` from Unicode's properties (through ``regex``) and OpenCC.

The tables ship as data so that start-up is quick, and so that a model's answers do not move with a library's version.

    python recipes/characters.py --chartypes DATA/ltp3/chartypes.tsv
"""

import argparse
import json
import unicodedata
from pathlib import Path

import opencc
import regex

TARGET = Path(__file__).parent.parent / "ltptorch" / "text" / "characters.json"
EVERYTHING = "".join(map(chr, range(0x110000)))

# Later classes win over earlier ones.
CLASSES = {
    "letter": r"\p{L}",
    "han": r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Bopomofo}\p{Line_Break=SA}ー]",
    "digit": r"\p{Nd}",
    "alone": r"[\p{Cf}\p{Cs}\p{Co}\ufffd]",
    "picture": r"\p{Extended_Pictographic}",
    "regional": r"\p{Regional_Indicator}",
    "mark": r"[\p{Grapheme_Cluster_Break=Extend}\p{Grapheme_Cluster_Break=SpacingMark}\u200d\u2080-\u209c]",
    "stop": r"[。！？‼⁇⁈⁉]",
    "comma": r"[，、；：]",
    "open": r"[“‘（《〈【〔〖\[{]",
    "close": r"[”’）》〉】〕〗\]}]",
    "quote": r'"',
    "space": r"[\p{White_Space}\p{Cc}\ufeff\u200b\u200c]",
    "newline": r"[\n\r\x0b\x0c\x85\u2028\u2029]",
}
# In Chinese text these marks are at home in full width, and all other ASCII in half width.
WIDE = ",:;?!()"
# OpenCC keeps these, which Taiwan and Hong Kong write where the mainland has the character below.
VARIANTS = dict(zip("「」『』‧・•著妳牠瞭藉揹甦暱伕钜", "“”‘’···着你它了借背苏昵夫巨"))
# Those of the CJK Radicals Supplement that look like a whole character. Unicode gives them no decomposition.
RADICALS = dict(
    zip(
        "⺁⺇⺊⺌⺎⺐⺒⺓⺛⺜⺝⺞⺠⺧⺩⺫⺬⺮⺶⺻⺼⻁⻃⻄⻅⻆⻉⻊⻋⻑⻓⻔⻗⻘⻙⻚⻛⻜⻝⻢⻣⻤⻥⻦⻧⻨⻩⻪⻫⻬⻭⻮⻯⻰⻱⻲⻳",
        "厂几卜小兀尢巳幺旡日月歹民牛王目示竹羊聿月虎西西见角贝足车长长门雨青韦页风飞食马骨鬼鱼鸟卤麦黄黾齐齐齿齿龙龙龟龟龟",
        strict=True,
    )
)


def folds() -> dict[str, str]:
    converters = [opencc.OpenCC(name) for name in ("t2s", "tw2s", "hk2s")]
    steps = {}
    for character in regex.findall(r"\p{Han}", EVERYTHING):
        # The regional tables also rewrite a few common simplified characters, which must stay.
        for converter in converters if not character.encode("gb2312", "ignore") else converters[:1]:
            if (simple := converter.convert(character)) != character and len(simple) == 1:
                steps[character] = simple
                break
    # Other widths, and the radicals and compatibility ideographs that PDFs hold in place of characters.
    for character in regex.findall(r"[\uff01-\uffee\ufe50-\ufe6b\u2e80-\u2fdf\uf900-\ufaff]", EVERYTHING):
        if len(plain := unicodedata.normalize("NFKC", character)) == 1 and plain != character:
            steps[character] = plain
    for mark in WIDE:
        steps[mark] = chr(ord(mark) + 0xFEE0)
        del steps[steps[mark]]
    steps |= VARIANTS | RADICALS
    for _ in range(3):
        steps = {source: steps.get(target, target) for source, target in steps.items()}
    return {source: target for source, target in sorted(steps.items()) if source != target}


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--chartypes", type=Path, required=True, help="LTP 3's character types")
    types: dict[str, str] = {}
    for line in arguments.parse_args().chartypes.read_text().splitlines()[1:]:
        code, kind = line.split("\t")
        types[kind] = types.get(kind, "") + chr(int(code[2:], 16))
    folded = folds()
    tables = {
        "source": "recipes/characters.py: Unicode properties, OpenCC's character tables (Apache-2.0), LTP 3's types",
        "classes": {
            name: " ".join(f"{run.start():x}-{run.end():x}" for run in regex.finditer(f"{pattern}+", EVERYTHING))
            for name, pattern in CLASSES.items()
        },
        "fold_from": "".join(folded),
        "fold_to": "".join(folded.values()),
        "ltp3_types": [types[kind] for kind in "123"],
    }
    TARGET.write_text(json.dumps(tables, ensure_ascii=False, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
