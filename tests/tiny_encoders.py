"""Random encoders in the layout of the hub, so that tests need no network."""

import string

import torch

from tests import toy

CHARACTERS = sorted(set("".join(toy.texts(300))) | set(string.ascii_lowercase + string.digits + '"'))
# A random encoder needs larger steps than a pretrained one.
QUICKLY = ("--set", "learning_rate=0.005", "head_rate=0.01", "rank=4")
SIZES = {
    "hidden_size": 32,
    "num_hidden_layers": 2,
    "num_attention_heads": 2,
    "intermediate_size": 64,
    "max_position_embeddings": 68,
}
BERT_SIZES = dict(zip(SIZES, (768, 12, 12, 3072, 512)))


def bert(folder, seed=0, **sizes):
    import transformers

    torch.manual_seed(seed)
    pieces = [
        "[PAD]",
        "[UNK]",
        "[CLS]",
        "[SEP]",
        "[MASK]",
        *CHARACTERS,
        *(f"##{each}" for each in CHARACTERS if each.isascii()),
    ]
    transformers.BertTokenizer(
        {piece: number for number, piece in enumerate(pieces)}, do_lower_case=False
    ).save_pretrained(folder)
    transformers.BertModel(transformers.BertConfig(vocab_size=len(pieces), **SIZES | sizes)).save_pretrained(folder)
    return folder


def xlm_roberta(folder):
    import transformers

    torch.manual_seed(0)
    pieces = ["<s>", "<pad>", "</s>", "<unk>", "<mask>", "▁", *CHARACTERS, "▁在"]
    transformers.XLMRobertaTokenizer([(piece, -1.0) for piece in pieces]).save_pretrained(folder)
    transformers.XLMRobertaModel(transformers.XLMRobertaConfig(vocab_size=len(pieces), **SIZES)).save_pretrained(folder)
    return folder
