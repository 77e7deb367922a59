"""Cards, and models from a stand-in for the hub."""

import hashlib
import json
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest

import ltptorch
from tests import toy
from tests.conftest import ROOT

COMMIT = "a" * 40


@contextmanager
def hub_serving(folder):
    """Serves the folder as ``owner/name``. Gives its address, and the list of the files that were fetched."""
    files, fetched = {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}, []

    class Hub(BaseHTTPRequestHandler):
        def do_GET(self):
            path, name = (path := urlsplit(self.path).path), path.rpartition("/")[2]
            if "/resolve/" in path:
                body = files[name]
                fetched.extend([name] * (self.command == "GET"))
            elif "/tree/" in path:
                body = json.dumps(
                    [
                        {"type": "file", "path": each, "size": len(data), "oid": hashlib.sha1(data).hexdigest()}
                        for each, data in files.items()
                    ]
                ).encode()
            else:
                body = json.dumps(
                    {"id": "owner/name", "sha": COMMIT, "siblings": [{"rfilename": each} for each in files]}
                ).encode()
            self.send_response(200 if "owner/name" in path else 404)
            for header in (
                ("Content-Length", len(body)),
                ("X-Repo-Commit", COMMIT),
                ("ETag", hashlib.sha1(body).hexdigest()),
            ):
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body * (self.command == "GET"))

        do_HEAD = do_GET

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", fetched
        server.shutdown()


@pytest.mark.slow
@pytest.mark.parametrize(("model", "name"), [("toy_model", "hf://owner/name"), ("toy_ltp_files", "hf://owner/name@v1")])
def test_only_model_files_are_fetched_and_a_cached_model_works_offline(request, cli, tmp_path, model, name):
    folder = shutil.copytree(request.getfixturevalue(model), tmp_path / "model")
    wanted = sorted(path.name for path in folder.iterdir() if path.is_file())
    for other in ("pytorch_model.bin", "setup.py", "corpus.txt"):
        (folder / other).write_text("no model")

    def predict(name):
        environment = os.environ | {"HF_ENDPOINT": address, "HF_HOME": str(tmp_path / "cache"), "HF_HUB_OFFLINE": "0"}
        command = [sys.executable, "-m", "ltptorch", "predict", "--text", "李华在上海看书。", "--model", name]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    expected = cli("predict", "--text", "李华在上海看书。", "--model", folder).out
    with hub_serving(folder) as (address, fetched):
        assert (done := predict(name)).stdout == expected, done.stderr
        assert "could not be fetched" in predict("hf://owner/other").stderr
    assert sorted(fetched) == wanted
    assert predict(name).stdout == expected


@pytest.mark.slow
def test_a_card_says_where_the_model_came_from_and_holds_no_path_or_sentence(cli, toy_corpus, tmp_path):
    cli(
        "train",
        "--from",
        "base",
        "--train",
        toy_corpus,
        "--out",
        tmp_path,
        "--tasks",
        "seg",
        "--epochs",
        1,
        "--compact",
    )
    card = (tmp_path / "README.md").read_text()
    for fact in (
        "started from: base",
        "train.jsonl: 120 sentences",
        "--from base --tasks seg",
        "words: too few unseen sentences to score",
        "research only",
    ):
        assert fact in card
        assert fact in cli("info", tmp_path).out
    assert card.startswith("---\nlanguage: zh")
    assert not re.search(f"{tmp_path.parent}|李华|北京", card)
    assert sum(path.stat().st_size for path in tmp_path.glob("*.safetensors")) < 26e6


def test_a_readme_that_the_user_wrote_or_edited_is_never_replaced(toy_model, tmp_path):
    nlp, readme = ltptorch.load(toy_model), tmp_path / "README.md"
    nlp.save(tmp_path)
    for own in ("My notes.\n" + readme.read_text(), "Mine."):
        readme.write_text(own)
        nlp.save(tmp_path)
        assert readme.read_text() == own
        assert "started from: full" in (tmp_path / "MODEL_CARD.md").read_text()


def test_a_killed_saves_drafts_are_removed_by_the_next(toy_model, tmp_path, monkeypatch):
    nlp = ltptorch.load(toy_model)

    def killed():
        monkeypatch.setattr(os, "fsync", lambda descriptor: os._exit(1))
        nlp.save(tmp_path)

    process = multiprocessing.get_context("fork").Process(target=killed)
    process.start()
    process.join()
    assert any(path.name.startswith(".") and "lock" not in path.name for path in tmp_path.iterdir())
    nlp.save(tmp_path)
    assert [path.name for path in tmp_path.glob(".*")] == []


def readable_words(folder):
    """The toy corpus's longer words that the files or the loaded tensors spell out."""
    contents = [path.read_bytes() for path in folder.iterdir() if path.is_file()]
    contents += [tensor.numpy().tobytes() for tensor in ltptorch.load(folder).state_dict().values()]
    words = [word for word in (*toy.PEOPLE, *toy.PLACES, *toy.VERBS, *toy.NOUNS) if len(word) > 1]
    return {word for word in words for each in ("utf-8", "utf-32-le") for data in contents if word.encode(each) in data}


@pytest.mark.parametrize("compact", [False, True])
def test_a_saved_model_spells_out_no_word_of_its_corpus(toy_model, tmp_path, compact):
    nlp = ltptorch.load(toy_model)
    assert nlp.ner.scorer.lexicon.values_of(toy.PEOPLE).all()
    nlp.save(tmp_path, compact=compact)
    assert readable_words(tmp_path) == set()
    assert "readable text" not in (tmp_path / "README.md").read_text()


def test_a_model_for_export_keeps_its_words_and_says_so(tmp_path):
    ltptorch.load(ROOT / "tests/ltp_files").save(tmp_path)
    assert readable_words(tmp_path) >= set(toy.PEOPLE)
    assert "readable text" in (tmp_path / "README.md").read_text()


def test_ltps_features_lose_their_strings_once_they_cannot_be_exported():
    nlp = ltptorch.load(ROOT / "tests/ltp_files")
    nlp.seg.scorer.change_settings(templates=(*nlp.seg.scorer.settings.templates, "form[-1] form[1]"))
    nlp.extend([{"words": ["王某某", "来", "了"]}], ["seg"])
    assert len(nlp.seg.scorer.strings) == len(nlp.seg.scorer.lexicon_strings) == 0


def test_a_local_encoders_path_is_in_no_file(toy_heads, tiny_bert):
    files = [path for path in toy_heads.iterdir() if path.is_file()]
    assert [path.name for path in files if str(tiny_bert.parent).encode() in path.read_bytes()] == []
    assert ltptorch.load(toy_heads)("好").words == ["好"]
