"""The readers behind ``--field``."""

import csv
import io
from itertools import chain

import openpyxl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from ltptorch import LtpTorchError
from ltptorch.files.tables.cells import as_text
from ltptorch.files.tables.reader import FieldReader
from tests.conftest import saved


def rows_in(path, field="评论"):
    return list(chain.from_iterable(FieldReader(str(path), "utf-8", field).chunks()))


def cells_in(path, field="评论"):
    return [list(map(as_text, row.cells.values())) for row in rows_in(path, field)]


def workbook(path, hidden=(), **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "rows",
    [
        [["编号", "评论"], ["1", '"很好'], ["2", "不错"], ["3", '屏幕27"']],
        [["编号", "评论", "备注"], ["1", '"很好', "甲"], ["2", "不错", '乙"']],
        [["评论", "备注"], ['"很好', '甲"']],
        [["评论"], ['"很好'], ["不错"], ['屏幕27"']],
    ],
)
def test_quotes_that_pair_up_by_chance_merge_nothing_in_tsv(tmp_path, rows):
    assert cells_in(saved(tmp_path / "in.tsv", "\n".join(map("\t".join, rows)))) == rows[1:]


@given(
    rows=st.lists(st.lists(st.text('好"\n, ', min_size=1), min_size=3, max_size=3), max_size=4),
    delimiter=st.sampled_from(",\t;"),
)
def test_what_a_spreadsheet_quotes_is_read_back(tmp_path, rows, delimiter):
    csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="\n").writerows([["甲", "评论", "乙"], *rows])
    assert cells_in(saved(tmp_path / "in", text.getvalue())) == [row for row in rows if "".join(row).strip()]


@pytest.mark.parametrize(
    "notes",
    [
        [["说明", "评论"], []],
        [["分析的列：", "评论", "十二月"]],
        [["说明", "评论"]],
        [["评论"]],
        [["含编号，评论，作者，日期"]],
    ],
)
def test_a_note_that_holds_the_columns_name_is_no_header(tmp_path, notes):
    rows = [*notes, ["编号", "评论", "作者"], ["1", "评论", "张三"], ["2", "好", "李四"]]
    assert cells_in(workbook(tmp_path / "in.xlsx", a=rows)) == rows[-2:]
    assert cells_in(saved(tmp_path / "in.csv", "\n".join(map(",".join, rows)))) == rows[-2:]


def test_a_value_that_is_the_columns_name_is_no_header(tmp_path):
    assert len(rows_in(saved(tmp_path / "in", "type,text\ntext,好\nimage,\ntext,行\n"), "text")) == 3


@pytest.mark.parametrize("text", ["说明,评论\n作者,评论\n张三,好", "作者,评论\n张三,好\n作者,评论,来源\n李四,差,网"])
def test_two_rows_that_could_each_be_the_header_are_refused(tmp_path, text):
    with pytest.raises(LtpTorchError, match=r"rows 1 and [23] both"):
        rows_in(saved(tmp_path / "in", text))


def test_a_header_below_a_note_may_name_years(tmp_path):
    assert cells_in(saved(tmp_path / "in", "字段：,评论\n编号,评论,2023\n1,好,5")) == [["1", "好", "5"]]


def test_chance_quotes_from_a_short_row_merge_nothing(tmp_path):
    rows = rows_in(saved(tmp_path / "in.tsv", '编号\t评论\t备注\n1\t"你好\n2\t中间\t乙\n3\t再见"\t丙'))
    assert [row.text for row in rows] == ['"你好', "中间", '再见"']


def test_every_visible_sheet_with_the_column_is_read(tmp_path):
    sheets = {title: [["评论"], [title]] for title in ("旧", "一月", "二月")} | {"说明": [["无"]]}
    rows = rows_in(workbook(tmp_path / "in.xlsx", ["旧"], **sheets))
    assert [(row.sheet, row.text, row.number) for row in rows] == [("一月", "一月", 1), ("二月", "二月", 1)]
    with pytest.raises(LtpTorchError, match="Hidden sheets"):
        rows_in(workbook(tmp_path / "in.xlsx", ["旧"], 旧=sheets["旧"]))


def test_a_formula_is_a_text_only_if_it_has_a_stored_one(tmp_path):
    rows = rows_in(workbook(tmp_path / "in.xlsx", a=[["评论", "和"], ["好", "=1+1"], ['=A2&"吗"', 1], ["#N/A", 2]]))
    assert [(row.cells["和"], bool(row.fault)) for row in rows] == [("=1+1", False), (1, True), (2, True)]
    with xlsxwriter.Workbook(tmp_path / "in.xlsx") as book:
        (sheet := book.add_worksheet()).write_column(0, 0, ["评论", "好"])
        sheet.write_formula(2, 0, '=A2&"吗"', value="好吗")
        sheet.write_formula(3, 0, '=A2&"呢"')
    assert [not row.fault and row.text for row in rows_in(tmp_path / "in.xlsx")] == ["好", "好吗", False]


def test_a_workbook_without_formulas_is_opened_once(tmp_path, monkeypatch):
    opened, load = [], openpyxl.load_workbook
    monkeypatch.setattr(openpyxl, "load_workbook", lambda *given, **named: opened.append(1) or load(*given, **named))
    assert (cells_in(workbook(tmp_path / "in.xlsx", a=[["评论"], [2.02e17]])), opened) == (
        [["202000000000000000"]],
        [1],
    )


def test_blank_rows_are_left_out_and_counted(tmp_path):
    rows = rows_in(saved(tmp_path / "in.csv", "编号,评论\n1,好\n\n  \n,\n2,行\n"))
    assert [(row.number, row.text) for row in rows] == [(1, "好"), (5, "行")]
