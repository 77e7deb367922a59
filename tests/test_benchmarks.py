"""The benchmarks' own arithmetic, their text, and that they time the real work."""

import json
from itertools import chain

import pytest
import torch

import ltptorch
from benchmarks import encoder, gpu, texts
from benchmarks.host_work import host_job
from benchmarks.timing import race
from tests import toy


def test_a_race_leaves_out_the_warm_up_takes_turns_and_gives_the_median_ratio(capsys):
    calls = []

    def timer(name, *seconds):
        times = iter(seconds)
        return lambda share: calls.append(name) or next(times)

    shares = [["字" * 4000]] * 3 + [[{"words": ["字" * 1000] * 4}]]
    result = race("work", timer("a", 99, 1, 2, 4), "peer", timer("b", 99, 2, 10, 12), shares)

    assert "".join(calls) == "ab" + "ba" + "ab" + "ba"
    assert (result.ratios, result.speed) == ([2, 5, 3], 2000)
    assert capsys.readouterr().out == "| work | 2 | peer | 3.00 | 2.00 to 5.00 |\n"


def test_each_sentence_is_dealt_once_and_the_shares_are_of_one_size():
    shares = texts.dealt(sentences := list(map(str, range(600))), 4)
    assert sorted(chain(*shares), key=int) == sentences
    assert set(map(len, shares)) == {150}


def test_made_up_text_is_repeatable_and_has_long_sentences():
    sentences = texts.made_up(3000)
    lengths = sorted(map(len, sentences))
    assert sentences == texts.made_up(3000)
    assert len(set(sentences)) > 2990
    assert lengths[1500] < 50 < 250 < lengths[-1]


def test_the_hosts_work_writes_what_a_real_job_does(tmp_path):
    sentences = texts.made_up(50)
    with host_job(sentences, tmp_path / "out.jsonl") as run:
        run()
    written = [json.loads(line) for line in (tmp_path / "out.jsonl").read_text("utf-8").splitlines()]
    assert written == [json.loads(json.dumps(doc.to_dict())) for doc in ltptorch.load().pipe(sentences)]


@pytest.mark.slow
def test_the_gpus_table_has_a_row_for_each_work(toy_ltp_files, capsys):
    results = list(gpu.fast_model("LTP", toy_ltp_files, "cpu", toy.texts(200), exact=True))
    works = ["words", "words, tags and entities", "all four tasks", "file to `jsonl`"]
    assert [(each.work, len(each.ratios)) for each in results] == [(f"LTP: {work}", 3) for work in works]
    assert capsys.readouterr().out.splitlines() == [each.row() for each in results]


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine with no GPU")
def test_the_gpus_command_says_at_once_that_there_is_none(monkeypatch):
    monkeypatch.setattr("sys.argv", ["gpu"])
    with pytest.raises(SystemExit, match="'cuda' is not available here"):
        gpu.main()


@pytest.mark.slow
def test_the_share_of_the_heads_is_measured_on_the_bundled_encoder(large, capsys):
    encoder.share_of_the_heads([["他叫汤姆。"], ["我在北京工作。"]])
    assert 0 < int(capsys.readouterr().out.split("%")[0].split()[-1]) < 100
