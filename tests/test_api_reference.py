import runpy

from tests.conftest import ROOT


def test_the_reference_says_what_the_docstrings_do():
    maker = runpy.run_path(str(ROOT / "docs/make_api.py"))
    assert maker["PAGE"].read_text("utf-8") == maker["reference"](), "Run python docs/make_api.py"
