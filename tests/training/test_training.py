"""``ltptorch train``."""

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import ltptorch
from ltptorch.files.locks import locked
from ltptorch.training.loop.resume import ResumeState
from tests import toy
from tests.conftest import saved


@pytest.fixture
def train(cli, toy_corpus, tmp_path):
    def run(*options, corpus=toy_corpus, out="out"):
        return cli("train", "--train", corpus, "--out", tmp_path / out, "--device", "cpu", "--epochs", 2, *options)

    return run


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def unchanged_stages(before, after):
    same = files(before).items() & files(after).items()
    return {name.partition("-")[0] for name, _ in same} & {"seg", "pos", "ner", "dep"}


def things(tmp_path):
    """A new entity type, marked by character spans alone."""
    texts = toy.texts(80)
    spans = [[[text.rindex(noun), len(text) - 1, "THING"] for noun in toy.NOUNS if noun in text] for text in texts]
    return toy.write_jsonl(tmp_path / "things", [{"text": text, "label": label} for text, label in zip(texts, spans)])


@pytest.mark.parametrize("options", [(), ("--objective", "perceptron", "--features", "ltp")])
@pytest.mark.slow
def test_all_four_stages_are_learned_from_nothing(train, tmp_path, options):
    result = train(*options, "--epochs", 6)
    assert [line.split()[0] for line in result.out.splitlines()] == [
        "on",
        "words",
        "tags",
        "entities",
        "trees",
        "trees",
    ]
    nlp = ltptorch.load(tmp_path / "out")
    for gold in toy.sentences(10, seed=5):
        (found,) = nlp("".join(gold["words"])).sentences
        assert [found.words, found.pos, found.heads, found.deprels] == [gold[name] for name in list(gold)[:4]]
        assert [entity.type for entity in found.entities] == ["Nh", "Ns"]


@pytest.mark.slow
def test_the_seed_decides_the_model(train, toy_model, tmp_path):
    train(out="same"), train("--seed", 1, out="other")
    assert files(tmp_path / "same") == files(toy_model) != files(tmp_path / "other")


@pytest.mark.parametrize("stop", [("seg", 2), ("ner", 1), ("dep", 2), ("dep.final", 2)])
@pytest.mark.slow
def test_a_resumed_run_ends_where_an_unbroken_one_does(train, toy_model, tmp_path, monkeypatch, stop):
    record = ResumeState.record

    def interrupted(state, task, progress, *rest):
        if (task, progress.epoch) == stop:
            raise KeyboardInterrupt
        record(state, task, progress, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(ResumeState, "record", interrupted)
        assert train().status == 130
    assert "--resume" in train().err
    assert "have changed: seed" in train("--resume", "--seed", 1).err
    assert train("--resume").status == 0
    assert files(tmp_path / "out") == files(toy_model)


def test_a_model_is_not_overwritten_unasked(train, tmp_path):
    train("--tasks", "seg")
    assert "--overwrite" in train("--tasks", "pos").err
    assert ltptorch.load(tmp_path / "out").tasks == ("seg",)
    train("--tasks", "pos", "--overwrite")
    assert ltptorch.load(tmp_path / "out").tasks == ("pos",)


def test_the_event_files_hold_the_run(toy_model):
    events = {task: EventAccumulator(str(toy_model / "tensorboard" / task)).Reload() for task in ("seg", "ner", "dep")}
    wanted = {"train/loss", "train/learning_rate", "train/tokens_per_second", "dev/f1", "dev_f1_by_type/Nh", "best/dev"}
    assert wanted <= set(events["ner"].Tags()["scalars"])
    assert "dev/commonest_errors/text_summary" in events["seg"].Tags()["tensors"]
    assert events["seg"].PluginTagToContent("hparams")
    assert [event.value > 0 for event in events["dep"].Scalars("dev/las")] == [True, True]
    assert "北京" in next((toy_model / "tensorboard/dep").rglob("metadata.tsv")).read_text().split()


@pytest.mark.parametrize(
    ("options", "types"),
    [
        ((), ["Nh", "Ns", "THING"]),
        (("--keep-types",), ["Nh", "Ns", "THING"]),
        (("--drop-types", "--map", "THING=Obj"), ["Obj"]),
    ],
)
@pytest.mark.slow
def test_fine_tuning_learns_new_types_and_carries_the_other_stages_over(train, toy_model, tmp_path, options, types):
    train("--from", toy_model, *options, "--epochs", 4, corpus=things(tmp_path))
    assert [entity.type for entity in ltptorch.load(tmp_path / "out")("李华在上海购买电脑。").entities] == types
    assert unchanged_stages(toy_model, tmp_path / "out") == {"seg", "pos", "dep"}


@pytest.mark.slow
def test_fine_tuning_starts_from_the_base_models_answers(train, toy_ltp_files):
    result = train("--from", toy_ltp_files)
    assert result.status == 0, result.err
    assert all(float(line.split()[2]) > 95 for line in result.out.splitlines()[1:])


@pytest.mark.slow
def test_a_new_tag_set_is_learned_and_the_stages_that_cannot_read_it_are_left_out(train, toy_model, tmp_path):
    records = [{"words": each["words"], "pos": [tag.upper() for tag in each["pos"]]} for each in toy.sentences(50)]
    result = train("--from", toy_model, corpus=toy.write_jsonl(tmp_path / "upper", records))
    assert "new tag set, and the stages ner, dep" in result.err
    assert ltptorch.load(tmp_path / "out")("李华在上海看书。").pos == ["NH", "P", "NS", "V", "N", "WP"]
    assert ltptorch.load(tmp_path / "out").tasks == ("seg", "pos")


@pytest.mark.slow
def test_a_large_corpus_that_replaces_the_types_gets_a_recognizer_over_words(base, tmp_path):
    corpus = [{"words": each["words"], "entities": [[0, 1, "WHO"]]} for each in toy.sentences(6000)]
    nlp = ltptorch.train(corpus, tmp_path, dev=corpus[:9], tasks="ner", keep_types=False, epochs=1, quiet=True)
    assert (nlp.ner.settings.over, nlp("李华在上海看书。").entities) == ("words", [("李华", "WHO", 0, 2)])
    assert len(nlp.ner.scorer.lexicon_keys) >= len(base.ner.scorer.lexicon_keys)


def test_entities_alone_cannot_make_a_segmenter(train, tmp_path):
    result = train("--tasks", "seg", corpus=things(tmp_path))
    assert "no labels for the task 'seg'" in result.err and not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_span_inside_a_word_can_be_learned(train, toy_model, tmp_path):
    records = [{"text": text, "label": [[0, 1, "SURNAME"]]} for text in toy.texts(60)]
    train("--from", toy_model, "--drop-types", corpus=toy.write_jsonl(tmp_path / "surnames", records))
    doc = ltptorch.load(tmp_path / "out")("李华在上海看书。")
    assert (doc.words[0], doc.entities) == ("李华", [("李", "SURNAME", 0, 1)])


def tails(tmp_path):
    """A new type whose spans begin inside a word, in sentences with no name in them."""
    records = [{"text": f"{verb}电脑。", "label": [[len(verb) + 1, len(verb) + 2, "TAIL"]]} for verb in ("看", "购买")]
    return toy.write_jsonl(tmp_path / "tails", records * 20)


@pytest.mark.slow
def test_kept_types_survive_the_change_from_words_to_units(train, toy_model, tmp_path):
    assert "labels characters" in train("--from", toy_model, "--epochs", 5, corpus=tails(tmp_path)).err
    nlp = ltptorch.load(tmp_path / "out")
    assert (nlp.ner.kind, set(nlp.ner.shown_labels)) == ("recognizer", {"Nh", "Ns", "TAIL"})
    assert [entity[:2] for entity in nlp("购买电脑。").entities] == [("脑", "TAIL")]


@pytest.mark.parametrize("model", ["toy_model", "toy_ltp_files"])
@pytest.mark.slow
def test_kept_types_survive_a_corpus_that_has_none_of_them(train, request, tmp_path, model):
    start = request.getfixturevalue(model)
    corpus = toy.write_jsonl(tmp_path / "few", [{"text": "购买电脑。", "label": [[2, 4, "THING"]]}] * 25)
    train("--from", start, "--epochs", 8, corpus=corpus)
    old, new = (ltptorch.load(path).pipe(toy.texts(30, seed=7)) for path in (start, tmp_path / "out"))
    assert [[each for each in doc.entities if each.type != "THING"] for doc in new] == [doc.entities for doc in old]


@pytest.mark.slow
def test_entities_alone_do_not_teach_the_segmenter_to_cut_everywhere(train, toy_model, tmp_path):
    train("--from", toy_model, "--tasks", "seg", "--epochs", 10, corpus=things(tmp_path))
    old, new = (ltptorch.load(path).pipe(toy.texts(30, seed=7)) for path in (toy_model, tmp_path / "out"))
    assert [doc.words for doc in new] == [doc.words for doc in old]


@pytest.mark.slow
def test_a_few_corrections_among_the_models_own_answers_are_learned(train, toy_model, tmp_path):
    lines = [" ".join(doc.words) for doc in ltptorch.load(toy_model).pipe(toy.texts(200, seed=3))]
    corpus = saved(tmp_path / "corrected", "\n".join([*lines, *["电影电脑 很 好 。"] * 4]))
    train("--from", toy_model, "--epochs", 10, corpus=corpus)
    assert ltptorch.load(tmp_path / "out")("电影电脑很好。").words[0] == "电影电脑"


@pytest.mark.slow
def test_kept_types_do_not_count_as_errors_on_dev(train, toy_model, tmp_path):
    result = train("--from", toy_model, "--epochs", 4, corpus=things(tmp_path))
    assert result.out.split()[-1] == "100.00"


@pytest.mark.slow
def test_a_few_frequent_new_tags_are_enough_for_a_warning(train, toy_model, tmp_path):
    records = [{"words": each["words"], "pos": [*each["pos"][:-1], "w"]} for each in toy.sentences(50)]
    assert "new tags" in train("--from", toy_model, corpus=toy.write_jsonl(tmp_path / "w", records)).err


def test_a_run_that_failed_before_its_first_epoch_is_not_in_the_way(train, toy_model, tmp_path):
    assert "--from base" in train("--features", "ltp", corpus=things(tmp_path)).err
    assert train("--from", toy_model, corpus=things(tmp_path)).status == 0


def test_gold_boundaries_inside_letters_and_digits_drop_no_sentence(train, tmp_path):
    result = train(corpus=saved(tmp_path / "stages", "分期 T2 N0 M0 。\n" * 5))
    assert (result.status, "5 sentences" in result.err) == (0, True)
    assert ltptorch.load(tmp_path / "out")("分期T2 N0。").words == ["分期", "T2", "N0", "。"]


@pytest.mark.slow
def test_a_few_known_words_train_the_segmenter(train, toy_model, tmp_path):
    records = [
        {"text": text, "known_words": [[text.index("在"), text.index("在") + 3]]}
        for text in toy.texts(60)
        if "在上海" in text
    ]
    train("--from", toy_model, "--epochs", 20, corpus=toy.write_jsonl(tmp_path / "some", records))
    assert ltptorch.load(tmp_path / "out")("李华在上海看书。").words[:2] == ["李华", "在上海"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--tasks", "dep", "--set", "learning_rate=1e12"), "the loss became"),
        (("--set", "speed=1"), "no setting 'speed'"),
        (("--set", "dep.dropout=2"), "The setting dep.dropout is '2'"),
        (("--set", "learning_rate=0.05"), "would reach seg, pos, ner, dep"),
        (("--tasks", "seg", "--set", "dep.learning_rate=0.05"), "no setting 'dep.learning_rate'"),
        (("--arch", "hmm", "--set", "words_by=x"), "Give one of: tag, word"),
        (("--arch", "hmm", "--tasks", "seg"), "--arch hmm"),
        (("--word-list", "nowhere"), "no such word list"),
    ],
)
def test_a_run_that_cannot_work_says_why_and_saves_nothing(train, tmp_path, options, message):
    result = train(*options)
    assert (result.status, message in result.err) == (1, True), result.err
    assert not (tmp_path / "out/config.json").exists()


def test_two_runs_cannot_share_one_folder(train, tmp_path):
    (tmp_path / "out").mkdir()
    with locked(tmp_path / "out/.lock", tmp_path / "out", "--out"):
        result = train()
    assert (result.status, "--out" in result.err, (tmp_path / "out/config.json").exists()) == (1, True, False)
