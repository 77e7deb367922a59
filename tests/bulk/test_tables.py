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
from ltptorch.extract.additions import ADDITIONS
from ltptorch.render.tables import spreadsheets
from tests.conftest import read_jsonl, saved
from tests.render.given import given_analysis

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
    assert list(rows[0]) == [*HEADER, "words", "pos", "entities", "keywords", "error"]
    assert [row["编号"] for row in rows] == ["007", "008", "009"]
    assert [row["评论"] or "" for row in rows] == [ROWS[0][1], "", "'" * (output == "csv") + "=1+1"]
    assert "汤姆在北京" in "".join(rows[0]["words"]).replace(" ", "")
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


def test_a_cell_past_excels_limit_costs_only_its_end_and_says_so(cli, tmp_path):
    source, out = saved(tmp_path / "in", f"好\n{'好。' * 10_000}\n行"), tmp_path / "out.xlsx"
    result = cli("predict", source, "--tasks", "seg", "--output", out)
    first, long, last = read_table(out)
    assert (result.status, first["error"], last["words"], len(long["text"])) == (1, None, "行", 20_000)
    assert (len(long["words"]), "cut short: words" in long["error"]) == (32_767, True)


def test_rows_past_excels_limit_go_on_in_another_sheet(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "MOST_ROWS", 3)
    assert cli("predict", saved(tmp_path / "in", "一\n二\n三\n"), "--output", tmp_path / "out.xlsx").status == 0
    sheets = openpyxl.load_workbook(tmp_path / "out.xlsx").worksheets
    assert [[row[0] for row in sheet.values] for sheet in sheets] == [["text", "一", "二"], ["text", "三"]]


@pytest.mark.parametrize("output", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("rows", ["texts", "words"])
def test_a_ragged_row_keeps_its_cells_and_a_failed_row_says_why(cli, tmp_path, output, rows):
    source, out = saved(tmp_path / "in.csv", "编号,评论\na,好\n\nb,很好,真的\nc,行\n"), tmp_path / f"out.{output}"
    result = cli("predict", source, "--field", "评论", "--rows", rows, "--output", out)
    first, ragged, last = read_table(out)
    assert (result.status, ragged["column 3"], "row 3: the row has 3 cells" in ragged["error"]) == (1, "真的", True)
    assert not first["error"] and not last["error"]
    assert rows == "texts" or [int(row["row"]) for row in (first, ragged, last)] == [1, 3, 4]


def test_to_table_says_which_docs_failed(base):
    docs = list(base.pipe(["好", 5], errors="keep"))
    for rows in ("texts", "words"):
        assert ltptorch.to_table(docs, rows)["error"].to_pylist() == [None, docs[1].error]
    assert "error" not in ltptorch.to_table(docs[:1]).column_names


def test_a_sheets_name_is_a_column_when_several_are_read(cli, tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("二月")):
        sheet.append(["评论", "sheet"]), sheet.append(["好", "mine"])
    book.save(tmp_path / "in.xlsx")
    cli("predict", tmp_path / "in.xlsx", "--field", "评论", "--output", out := tmp_path / "out.parquet")
    assert [(row["sheet"], row["input_sheet"]) for row in read_table(out)] == [("Sheet", "mine"), ("二月", "mine")]


@pytest.mark.parametrize(
    "text", ["+86 138 0013 8000", "-", "--", "=", "-5%", "-1,234.5", "-66.29万元", "\t123", "1e-5"]
)
def test_what_cannot_run_as_a_formula_is_unchanged_in_csv(text):
    assert next(csv.reader([spreadsheets.csv_bytes([[text]], ",").decode()])) == [text]


@pytest.mark.parametrize(
    "text", ["=1", "+86-138", "-1+1", "@SUM(A1)", "-A1", "\t=1", "+cmd|'x'!A0", "-1 (A1)", "＝1", "-好"]
)
def test_what_can_run_as_a_formula_stays_text_in_csv(text):
    assert next(csv.reader([spreadsheets.csv_bytes([[text]], ",").decode()])) == [f"'{text}"]


def test_long_numbers_and_dates_that_excel_lacks_are_unchanged(cli, tmp_path):
    moment = datetime.datetime(2025, 3, 1, 8, tzinfo=datetime.timezone.utc)
    cells = {"id": 2.02e17, "phone": 13800138000123, "born": datetime.date(1881, 9, 25), "at": moment, "评论": "好"}
    pq.write_table(pa.Table.from_pylist([cells]), tmp_path / "in.parquet")
    expected = ["202000000000000000", "13800138000123", "1881-09-25", "2025-03-01 08:00:00+00:00"]
    for name in ("out.csv", "out.xlsx"):
        cli("predict", tmp_path / "in.parquet", "--field", "评论", "--output", tmp_path / name)
        assert list(map(str, read_table(tmp_path / name)[0].values()))[:4] == expected
    assert openpyxl.load_workbook(tmp_path / "out.xlsx").active["B2"].number_format == "0"


@pytest.mark.parametrize(("other", "expected"), [("0.5", ["9007199254740993", "0.5"]), ("5", [9007199254740993, 5])])
def test_parquet_rounds_no_integer(cli, tmp_path, other, expected):
    source = saved(tmp_path / "in", f'{{"t": "好", "n": 9007199254740993}}\n{{"t": "好", "n": {other}}}')
    cli("predict", source, "--field", "t", "--output", tmp_path / "out.parquet")
    assert [row["n"] for row in read_table(tmp_path / "out.parquet")] == expected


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
    assert ltptorch.to_table(base.pipe(table["text"]))["words"].to_pylist() == [base("他叫汤姆").words, []]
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


@pytest.fixture
def deal(monkeypatch, tmp_path):
    given_analysis(
        monkeypatch,
        words=["雾岭", "2024年", "以", "3亿", "元", "收购", "工厂"],
        pos=["ni", "nt", "p", "m", "q", "v", "n"],
        entities=[(0, 1, "Ni")],
        heads=[6, 6, 6, 5, 3, 0, 6],
        deprels=["SBV", "ADV", "ADV", "ATT", "POB", "HED", "VOB"],
    )
    return saved(tmp_path / "in.csv", "代码,正文\n007,雾岭2024年以3亿元收购工厂\n")


@pytest.mark.parametrize("output", ["csv", "xlsx", "parquet"])
def test_rows_of_facts_and_quantities_have_numbers_as_numbers(cli, deal, output):
    out, amount = deal.with_name(f"out.{output}"), "300000000" if output == "csv" else 3e8
    cli("predict", deal, "--field", "正文", "--rows", "facts", "--output", out)
    (fact,) = read_table(out)
    names = "代码", "subject", "predicate", "object", "amount", "currency", "time"
    assert [fact[name] for name in names] == ["007", "雾岭", "收购", "工厂", amount, "CNY", "2024"]
    if output == "parquet":
        assert [(each["value"], each["time"]) for each in fact["quantities"]] == [(None, "2024"), (3e8, None)]
    else:
        assert (fact["entities"], fact["quantities"]) == ("雾岭/Ni", "2024年/TIME 3亿元/MONEY")
    cli("predict", deal, "--field", "正文", "--rows", "quantities", "--output", out)
    found = [(row["quantity"], row["value"] or None, row["time"] or None) for row in read_table(out)]
    assert found == [("2024年", None, "2024"), ("3亿元", amount, None)]


@pytest.mark.parametrize("output", ["csv", "parquet", "jsonl"])
def test_every_addition_can_be_written(cli, deal, output):
    out = deal.with_name(f"out.{output}")
    assert cli("predict", deal, "--field", "正文", "--add", ",".join(ADDITIONS), "--output", out).status == 0
    (row,) = read_jsonl(out) if output == "jsonl" else read_table(out)
    assert "收购" in row["facts"] if output == "csv" else row["facts"][0]["object"]["text"] == "工厂"


def test_to_table_has_facts_and_quantities(base, deal):
    docs = [base("")] * 2
    assert ltptorch.to_table(docs, "facts").select(["doc", "amount"]).to_pydict() == {
        "doc": [0, 1],
        "amount": [3e8] * 2,
    }
    assert ltptorch.to_table(docs, "quantities")["value"].to_pylist() == [None, 3e8] * 2
    assert ltptorch.to_table([], "facts").num_rows == 0
