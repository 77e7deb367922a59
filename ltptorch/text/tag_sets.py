"""LTP's labels with their meanings, and the way to its tags from Peking University's, which jieba follows."""

from functools import cache

TAGS = {
    "a": "adjective",
    "b": "noun modifier",
    "c": "conjunction",
    "d": "adverb",
    "e": "interjection",
    "g": "bound morpheme",
    "h": "prefix",
    "i": "idiom",
    "j": "abbreviation",
    "k": "suffix",
    "m": "numeral",
    "n": "common noun",
    "nd": "noun of direction",
    "nh": "person's name",
    "ni": "organisation's name",
    "nl": "noun of place",
    "ns": "place name",
    "nt": "time noun",
    "nz": "other proper name",
    "o": "sound word",
    "p": "preposition",
    "q": "measure word",
    "r": "pronoun",
    "u": "particle",
    "v": "verb",
    "wp": "punctuation",
    "ws": "foreign word",
    "x": "not a word",
    "z": "descriptive word",
}
ENTITY_TYPES = {"Nh": "person", "Ni": "organisation", "Ns": "place", "Nz": "product, work or event"}
RELATIONS = {
    "HED": "head of the sentence",
    "SBV": "subject",
    "VOB": "direct object",
    "IOB": "indirect object",
    "FOB": "fronted object",
    "DBL": "object of one verb, subject of the next",
    "ATT": "modifier of a noun",
    "ADV": "adverbial",
    "CMP": "complement",
    "COO": "later conjunct",
    "POB": "object of a preposition",
    "LAD": "function word on the left",
    "RAD": "function word on the right",
    "IS": "independent clause",
    "WP": "punctuation",
}

ROLES = {
    "A0": "doer or experiencer",
    "A1": "what is affected, had or said",
    "A2": "recipient or other party",
    "A3": "starting point or further party",
    "A4": "end point",
    "ARGM-TMP": "time",
    "ARGM-LOC": "place",
    "ARGM-MNR": "manner or means",
    "ARGM-PRP": "purpose or reason",
    "ARGM-EXT": "amount",
    "ARGM-ADV": "negation",
}
_GRAPH_ROLES = {
    "AGT": "agent",
    "EXP": "experiencer",
    "PAT": "patient",
    "CONT": "content",
    "DATV": "other party",
    "LINK": "what it is or has",
    "TOOL": "tool",
    "MATL": "material",
    "MANN": "manner",
    "SCO": "scope",
    "REAS": "reason or purpose",
    "TIME": "time",
    "LOC": "place",
    "MEAS": "amount",
    "STAT": "state",
    "FEAT": "feature",
}
GRAPH_LABELS = {
    "Root": "centre of the sentence",
    **_GRAPH_ROLES,
    **{f"d{label}": f"a clause as {meaning}" for label, meaning in _GRAPH_ROLES.items()},
    **{f"r{label}": f"a modifying verb, whose {meaning} is the head" for label, meaning in _GRAPH_ROLES.items()},
    "eCOO": "coordinated with",
    "ePREC": "earlier event",
    "eSUCC": "later event",
    "mPUNC": "punctuation",
    "mNEG": "negation",
    "mRELA": "conjunction or preposition",
    "mDEPD": "particle or adverb",
}

_PKU = {
    "nr": "nh",
    "nrt": "nh",
    "nrfg": "nh",
    "nt": "ni",
    "ns": "ns",
    "nz": "nz",
    "nx": "ws",
    "eng": "ws",
    "x": None,
    "zg": None,
}
_PKU_FAMILIES = {"f": "nd", "s": "nl", "t": "nt", "w": "wp", "y": "u", "l": "i"}
_PKU_SUBTYPES = "ad ag an bg df dg mg mq ng rg rr rz tg ud ug uj ul uv uz vd vg vi vn vq yg"
_HANLP_SUBTYPES = (
    "ntc ntcb ntcf ntch nth nto nts ntu nr1 nr2 nrf nrj nsf nb nba nbc nbp nf nhd nhm nic nis nit nm nmc nn nnd nnt "
    "gb gbc gc gg gi gm gp al bl cc dl vf vl vx vshi vyou qt qv ry rys ryt ryv rzs rzt rzv pba pbei"
)


@cache
def from_pku(tag: str) -> str | None:
    """The 863 tag for one of Peking University's, jieba's or HanLP's, or ``None`` if there is none."""
    if tag in _PKU:
        return _PKU[tag]
    if tag in _HANLP_SUBTYPES.split():
        return _PKU.get(tag[:2]) or ("n" if tag[0] == "g" else from_pku(tag[0]))
    if len(tag) == 1 or tag[0].lower() + tag[1:] in _PKU_SUBTYPES.split():
        family = tag[0].lower() if len(tag) > 1 else tag
        return _PKU_FAMILIES.get(family, family if family in TAGS else None)
    return None
