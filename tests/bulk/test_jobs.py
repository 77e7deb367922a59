"""Jobs that are killed, run out of disk, or run on Ray."""

import json
import multiprocessing
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import torch

import ltptorch
from ltptorch.bulk import job
from ltptorch.cli import main
from ltptorch.runtime.runner import Runner
from tests import toy
from tests.conftest import ROOT, saved, unavailable

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded")
LINES = 600


@pytest.fixture
def arguments(tmp_path):
    (tmp_path / "in").mkdir()
    texts = [f"{number}号{text}" for number, text in enumerate(toy.texts(LINES))]
    saved(tmp_path / "in/a", "\n".join(texts[:250]))
    saved(tmp_path / "in/b", "\n".join(texts[250:]), "gbk", "\r\n")
    return ["predict", str(tmp_path / "in"), "--batch-size", "100", "--threads", "1"]


@pytest.mark.parametrize("form", ["jsonl", "html", "label-studio"])
@pytest.mark.slow
def test_a_job_killed_again_and_again_redoes_little_and_ends_with_the_same_bytes(
    arguments, cli, tmp_path, monkeypatch, form
):
    arguments += ["--format", form, "--output"]
    cli(*arguments, tmp_path / "unbroken")
    monkeypatch.setattr(job, "_SECONDS_BETWEEN_RECORDS", 0)
    analysed, analyse = multiprocessing.Value("i", 0, lock=False), Runner.analyse

    def run(limit):
        def counting(nlp, items, *rest):
            if analysed.value >= limit:
                os.kill(os.getpid(), signal.SIGKILL)
            analysed.value += sum(map(bool, items))
            return analyse(nlp, items, *rest)

        Runner.analyse = counting
        main([*arguments, str(tmp_path / "out")])

    for limit in [*sorted(random.Random(form).sample(range(1, LINES - 20), 4)), 2 * LINES]:
        assert not (tmp_path / "out").exists()
        process = multiprocessing.get_context("fork").Process(target=run, args=[limit])
        process.start()
        process.join(120)
        if limit < LINES:
            assert process.exitcode == -signal.SIGKILL
            with (tmp_path / "out.partial").open("ab") as partial:
                partial.write(b'{"text": "half a rec')

    assert (tmp_path / "out").read_bytes() == (tmp_path / "unbroken").read_bytes()
    assert analysed.value == LINES
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out", "unbroken"]


def with_little_room(cli, *arguments):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        return cli(*arguments)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_job_that_filled_the_disk_goes_on(arguments, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "_SECONDS_BETWEEN_RECORDS", 0)
    expected, out = cli(*arguments).out, tmp_path / "out"
    result = with_little_room(cli, *arguments, "--output", out)
    assert (result.status, "free space" in result.err, out.exists()) == (1, True, False)
    assert "Going on after" in cli(*arguments, "--output", out).err
    assert out.read_text() == expected


@pytest.mark.parametrize("name", ["out.xlsx", "out.parquet", "out.csv.gz"])
def test_tables_and_compressed_files_go_on_too(arguments, cli, tmp_path, monkeypatch, name):
    read = {"out.xlsx": pd.read_excel, "out.parquet": pd.read_parquet, "out.csv.gz": pd.read_csv}[name]
    cli(*arguments, "--output", tmp_path / f"unbroken-{name}")
    monkeypatch.setattr(job, "_SECONDS_BETWEEN_RECORDS", 0)
    analysed, analyse = [], Runner.analyse

    def interrupted(runner, items, *rest):
        analysed.append(len(items))
        if len(analysed) == 20:
            analysed[-1] = 0
            raise KeyboardInterrupt
        return analyse(runner, items, *rest)

    monkeypatch.setattr(Runner, "analyse", interrupted)
    assert [cli(*arguments, "--output", tmp_path / name).status for _ in range(2)] == [130, 0]
    assert sum(analysed) == LINES
    assert read(tmp_path / name).to_json() == read(tmp_path / f"unbroken-{name}").to_json()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", name, f"unbroken-{name}"]


def test_an_output_that_excel_has_open_costs_no_work(arguments, cli, tmp_path, monkeypatch):
    out, replace = saved(tmp_path / "out.xlsx", "open in Excel"), Path.replace

    def as_on_windows(path, target):
        if target == out:
            raise PermissionError(13, "Permission denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    result = cli(*arguments, "--output", out)
    assert (result.status, "out-2.xlsx" in result.err, out.read_text()) == (1, True, "open in Excel")
    assert len(pd.read_excel(tmp_path / "out-2.xlsx")) == LINES


def test_a_device_with_no_space_is_one_message(arguments, cli):
    result = cli(*arguments, "--output", "/dev/full")
    assert (result.status, "No space left" in result.err) == (1, True)


def test_with_resume_a_changed_job_stops(arguments, cli, tmp_path):
    arguments += ["--output", tmp_path / "out"]
    with_little_room(cli, *arguments)
    assert "changed: the options" in cli(*arguments, "--resume", "--tasks", "seg").err
    assert "changed: the model" in cli(*arguments, "--resume", "--exact").err
    saved(tmp_path / "in/a", "改了")
    assert "changed: the input" in cli(*arguments, "--resume").err


def test_an_input_is_never_overwritten(cli, tmp_path):
    path = saved(tmp_path / "text", "好")
    (tmp_path / "link").symlink_to(path)
    for source, output in ((path, path), (path, tmp_path / "link"), (tmp_path, tmp_path / "new")):
        assert cli("predict", source, "--output", output).status == 1
    assert path.read_text() == "好"


@pytest.mark.slow
def test_a_private_output_stays_private(cli, tmp_path):
    output = saved(tmp_path / "out", "")
    output.chmod(0o600)
    for source in (["--text", "好"], [saved(tmp_path / "in", "好")]):
        assert cli("predict", *source, "--output", output).status == 0
        assert output.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_standard_output_can_be_named(cli, tmp_path, name):
    assert cli("predict", saved(tmp_path / "in", "好"), "--format", "words", "--output", name).out == "好\n"


def test_several_files_name_their_places(arguments, cli, tmp_path):
    last = json.loads(cli(*arguments).out.splitlines()[-1])
    assert (last["file"], last["line"]) == (str(tmp_path / "in/b"), LINES - 250)


@pytest.mark.slow
def test_a_closed_pipe_ends_quietly(arguments):
    process = subprocess.Popen(
        [sys.executable, "-m", "ltptorch", *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    process.stdout.readline()
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"Analysing on cpu.\n", 0)


@pytest.mark.slow
def test_ray_gives_a_single_processes_records_though_an_actor_dies(tmp_path, cli):
    loopback_only = ["unshare", "-n", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    if not find_spec("ray") or not shutil.which("unshare") or subprocess.run([*loopback_only, "true"]).returncode:
        unavailable("needs Ray, and the right to make a network namespace")
    texts = [f"{number}号{text}" for number, text in enumerate(toy.texts(6000))]
    inputs = [saved(tmp_path / "a", "\n".join(texts[:4000])), saved(tmp_path / "b", "\n".join(texts[4000:]), "utf-16")]
    expected = cli("predict", *inputs).out

    command = [sys.executable, "-m", "tests.bulk.ray_scenarios", tmp_path, *inputs]
    # Ray would give its actors so low a priority that the other tests starve them.
    environment = os.environ | {"RAY_worker_niceness": "0"}
    pq.write_table(pa.table({"id": ["007"] * 1500, "text": texts[:1500]}), tmp_path / "texts.parquet")
    done = subprocess.run(
        [*loopback_only, *command], cwd=ROOT, env=environment, timeout=700, stderr=subprocess.PIPE, text=True
    )
    assert done.returncode == 0, done.stderr
    assert (
        ("each with a CPU core" in done.stderr) == ("each with a GPU" in done.stderr) == (not torch.cuda.is_available())
    )
    rows = [(row["id"], row["line"], row["words"]) for row in pq.read_table(tmp_path / "table").to_pylist()]
    assert rows == [("007", line, doc.words) for line, doc in enumerate(ltptorch.load().pipe(texts[:1500]), 1)]

    assert (tmp_path / "died").exists()
    for name in ("first", "out"):
        assert "".join(path.read_text() for path in sorted((tmp_path / name).iterdir())) == expected
    annotated = json.loads((tmp_path / "annotated").read_text())
    assert annotated == json.loads(cli("predict", "--text", texts[0]).out)


def test_a_slip_in_the_command_loses_none_of_an_unfinished_jobs_work(arguments, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "_SECONDS_BETWEEN_RECORDS", 0)
    expected = cli(*arguments).out
    arguments += ["--output", tmp_path / "out"]
    with_little_room(cli, *arguments)
    assert "Starting again" in with_little_room(cli, *arguments, "--tasks", "seg").err
    assert "Going on after" in cli(*arguments).err
    assert (tmp_path / "out").read_text() == expected
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out"]


def test_a_users_folder_with_the_drafts_name_is_left_alone(arguments, cli, tmp_path):
    (tmp_path / "out.partial").mkdir()
    notes = saved(tmp_path / "out.partial/notes", "mine")
    assert (cli(*arguments, "--output", tmp_path / "out").status, notes.read_text()) == (1, "mine")


def test_a_job_on_a_pipe_is_not_resumed(cli, tmp_path):
    def run(text, how=lambda cli, *arguments: cli(*arguments)):
        reading, writing = os.pipe()
        os.write(writing, text.encode())
        os.close(writing)
        os.dup2(reading, 99)
        try:
            return how(cli, "predict", "/dev/fd/99", "--batch-size", "99", "--output", tmp_path / "out", "--resume")
        finally:
            os.close(reading), os.close(99)

    run("一\n" * 5000, with_little_room)
    assert "is a pipe" in run("二\n").err
