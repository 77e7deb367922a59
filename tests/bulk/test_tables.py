"""Tables in and out."""

import codecs
import csv
import datetime
import itertools
import pickle

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ltptorch
from ltptorch import LtpTorchError
from ltptorch.render.tables import spreadsheets
from tests.conftest import saved

HEADER = ["编号", "评论"]
ROWS = [["007", '汤姆在北京。\n很好，"真的"'], ["008", ""], ["009", "=1+1"]]


def write_table(path, delimiter=",", encoding="utf-8", title=()):
    rows = [*title, HEADER, *ROWS]
    if path.suffix == ".parquet":
        pq.write_table(pa.table(list(map(list, zip(*ROWS))), HEADER), path)
    elif path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cell in itertools.chain(*book.active.rows):
            cell.data_type = "s"
        book.save(path)
    else:
        with path.open("w", encoding=encoding, newline="") as file:
            csv.writer(file, delimiter=delimiter).writerows(rows)
    return path


def read_table(path):
    if path.suffix == ".parquet":
        return pq.read_table(path).to_pylist()
    if path.suffix == ".xlsx":
        sheet = openpyxl.load_workbook(path).active
        assert "f" not in {cell.data_type for cell in itertools.chain(*sheet.rows)}
        names, *rows = sheet.values
        return [dict(zip(names, row)) for row in rows]
    assert path.read_bytes().startswith(codecs.BOM_UTF8)
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("output", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.csv", {}),
        ("in.csv", {"delimiter": ";", "encoding": "gbk", "title": [["十二月的评论"], []]}),
        ("in.tsv", {"delimiter": "\t", "encoding": "utf-16"}),
        ("in.xlsx", {"title": [["十二月的评论"]]}),
        ("in.parquet", {}),
    ],
)
@pytest.mark.slow
def test_other_columns_pass_through_and_no_text_becomes_a_formula(cli, tmp_path, name, options, output):
    out = tmp_path / f"out.{output}"
    result = cli(
        "predict", write_table(tmp_path / name, **options), "--field", "评论", "--add", "keywords", "--output", out
    )
    assert result.status == 0, result.err
    rows = read_table(out)
    assert list(rows[0]) == [*HEADER, "words", "pos", "entities", "keywords"]
    assert [row["编号"] for row in rows] == ["007", "008", "009"]
    assert [row["评论"] or "" for row in rows] == [ROWS[0][1], "", "'" * (output == "csv") + "=1+1"]
    assert "北京" in rows[0]["words"]
    assert not rows[1]["words"]


@pytest.mark.parametrize("output", ["csv", "xlsx", "parquet"])
@pytest.mark.slow
def test_long_tables_have_offsets(cli, tmp_path, base, output):
    source, out, doc = write_table(tmp_path / "in.csv"), tmp_path / f"out.{output}", base(ROWS[0][1])
    for rows, column, spans in (
        ("words", "word", doc.offsets),
        ("entities", "entity", [each[2:] for each in doc.entities]),
    ):
        cli("predict", source, "--field", "评论", "--rows", rows, "--add", "confidence", "--output", out)
        own = [row for row in read_table(out) if row["编号"] == "007"]
        assert [(row[column], int(row["start"]), int(row["end"])) for row in own] == [
            (doc.text[slice(*span)], *span) for span in spans
        ]
        assert all(0 < float(row["confidence"]) <= 1 for row in own)


@pytest.mark.parametrize("states_its_size", [True, False])
def test_a_note_beside_a_workbooks_table_is_kept(cli, tmp_path, states_its_size):
    sheet = (book := openpyxl.Workbook(write_only=not states_its_size)).create_sheet()
    for row in (["十二月", *"一二三四五"], HEADER, ["007", "很好"], ["008", "不好", None, "已退款"]):
        sheet.append(row)
    book.save(tmp_path / "in.xlsx")
    assert cli("predict", tmp_path / "in.xlsx", "--field", "评论", "--output", tmp_path / "out.xlsx").status == 0
    rows = read_table(tmp_path / "out.xlsx")
    assert list(rows[0])[:5] == [*HEADER, "column 3", "column 4", "words"]
    assert [(row["column 4"], bool(row["words"])) for row in rows] == [(None, True), ("已退款", True)]


@pytest.mark.parametrize("name", ["in.csv", "in.xlsx", "in.parquet"])
def test_a_wrong_column_lists_the_right_ones(cli, tmp_path, name):
    result = cli("predict", write_table(tmp_path / name), "--field", "内容", "--output", tmp_path / "out.csv")
    assert (result.status, "['编号', '评论']" in result.err) == (1, True)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_result_past_excels_limits_is_refused_and_not_cut(cli, tmp_path, monkeypatch):
    out = tmp_path / "out.xlsx"
    assert "limit is 32,767" in cli("predict", "--text", "好" * 40_000, "--tasks", "seg", "--output", out).err
    monkeypatch.setattr(spreadsheets, "MOST_ROWS", 3)
    assert "limit is 3" in cli("predict", saved(tmp_path / "in", "好\n" * 3), "--output", out).err
    assert not out.exists()


def test_parquet_keeps_its_types(cli, tmp_path):
    table = pa.table(
        {
            "text": ["好", None],
            "n": pa.array([1, None], pa.int8()),
            "tags": [["a"], []],
            "day": [datetime.date(2024, 3, 1)] * 2,
        }
    )
    pq.write_table(table, tmp_path / "in.parquet")
    cli("predict", tmp_path / "in.parquet", "--field", "text", "--output", tmp_path / "out.parquet")
    assert pq.read_table(tmp_path / "out.parquet", columns=table.column_names).equals(
        pq.read_table(tmp_path / "in.parquet")
    )


@pytest.mark.parametrize("rows", ["texts", "words", "entities"])
@given(
    texts=st.lists(
        st.lists(st.sampled_from(["汤姆", "在", "北京", "。", " ", "😀", "é"]), max_size=6).map("".join), max_size=5
    )
)
def test_arrow_from_the_arrays_equals_arrow_from_the_lists(base, rows, texts):
    docs = list(base.pipe(texts, batch_size=12))[::-1]
    assert ltptorch.to_table(docs, rows).equals(ltptorch.to_table(pickle.loads(pickle.dumps(docs)), rows))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_pipe_takes_a_column_and_refuses_a_table(base, frame):
    table = frame({"text": ["他叫汤姆", None]})
    assert ltptorch.to_table(base.pipe(table["text"]))["words"].to_pylist() == [["他", "叫", "汤姆"], []]
    with pytest.raises(LtpTorchError, match="whole table"):
        base.pipe(table)


def test_a_spreadsheets_dates_stay_dates(cli, tmp_path):
    day, moment = datetime.date(2025, 3, 1), datetime.datetime(2025, 3, 1)
    book = openpyxl.Workbook()
    for row in (["day", "moment", "评论"], [day, moment, "很好"]):
        book.active.append(row)
    book.save(tmp_path / "in.xlsx")
    for name, expected in (("out.csv", ["2025-03-01", "2025-03-01 00:00:00"]), ("out.parquet", [day, moment])):
        cli("predict", tmp_path / "in.xlsx", "--field", "评论", "--output", tmp_path / name)
        assert list(read_table(tmp_path / name)[0].values())[:2] == expected
