"""The page at ``/`` and the standalone pages, in a real browser, at a desktop's size and a phone's."""

import json
import re
import shlex
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from ltptorch.render import html
from tests.conftest import unavailable
from tests.render.analysed import VISIT, analysed
from tests.server.running import running

pytestmark = pytest.mark.slow
KEY = "芝麻sesame"
LONG = "王小明在北京说，" + "公司昨天以3亿元收购了上海的一座工厂，" * 5 + "大家都很高兴。"
CUT_OFF = """[document.documentElement, ...document.querySelectorAll('section, section *:not(svg *)')].filter(box =>
    box.getBoundingClientRect().right > innerWidth || box.clientWidth && box.scrollWidth > box.clientWidth).length"""


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        unavailable("needs Chromium")
    # No name resolves, so the browser itself cannot go online either.
    flags = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture(scope="module", params=[(1280, 800), (360, 700)], ids=["desktop", "phone"])
def tab(browser, request):
    width, height = request.param
    with browser.new_context(viewport={"width": width, "height": height}, has_touch=width < 500) as context:
        context.grant_permissions(["clipboard-read"])
        tab, faults = context.new_page(), []
        tab.on("pageerror", lambda error: faults.append(error))
        tab.on("request", lambda sent: sent.url.startswith(("http://127.0.0.1:", "file:")) or faults.append(sent.url))
        yield tab
        assert not faults


@pytest.fixture
def page(tab, server):
    tab.goto("about:blank")
    tab.goto(server.url)
    return tab


@pytest.fixture(scope="module")
def guarded_server(toy_model):
    with running("--model", toy_model, key=KEY) as started:
        yield started


def analyse(page, text):
    page.fill("#text", text)
    page.get_by_role("button", name="Analyse").click()
    expect(page.get_by_role("status")).to_contain_text("Done")


def curl_body(page):
    return json.loads(shlex.split(page.inner_text("#curl"))[-1])


def boxes(page):
    return page.evaluate("[...document.querySelectorAll('[type=checkbox]')].map(b => [b.value, b.checked, b.disabled])")


def test_it_works_from_the_keyboard_and_text_stays_text(page):
    text = "汤姆在北京说'<img src=x onerror=alert(1)><b>你好</b>'，人工智能的发展很快。"
    expect(page.locator("textarea")).to_be_focused()
    page.keyboard.press("Control+A")
    page.keyboard.insert_text(text)
    page.keyboard.press("Control+Enter")
    expect(page.locator("#result p")).to_have_text(text)
    assert page.locator("#result img, #result p b").count() == 0
    assert curl_body(page)["texts"] == [text]


def test_the_legend_explains_every_label_without_hovering(page):
    analyse(page, "汤姆在北京工作。")
    drawn = page.eval_on_selector_all("#result .label", "labels => labels.map(label => label.firstChild.data)")
    types = page.eval_on_selector_all("#result p mark", "marks => marks.map(mark => mark.dataset.type)")
    legend = page.get_by_role("region", name="Legend")
    expect(legend.get_by_text("SBV subject")).to_be_visible()
    assert set(legend.locator("b:not(.doubtful), mark").all_inner_texts()) == {*drawn, *types}


def test_a_long_sentence_wraps_at_full_size_under_its_facts_amounts_and_keywords(page):
    analyse(page, LONG)
    words = page.eval_on_selector_all("#result .word", "words => words.map(w => w.getBoundingClientRect().toJSON())")
    assert page.evaluate(CUT_OFF) == 0
    assert len({word["bottom"] for word in words}) > 1
    assert min(word["height"] for word in words) >= 16
    expect(page.locator(".facts tr", has_text="收购").first).to_contain_text("工厂")
    for shown in ("facts", "keywords", "= 300,000,000 CNY"):
        assert page.locator("#result").get_by_text(shown).first.bounding_box()["y"] < words[0]["top"]


def test_a_standalone_page_has_the_legend_and_cuts_nothing_off(tab, tmp_path):
    docs = analysed(VISIT), analysed({"words": ["很长的句子"] * 60 + ["x" * 300], "heads": [61] * 60 + [0]})
    (path := tmp_path / "page.html").write_text(html.HEAD + "".join(html.view(doc, {}) for doc in docs) + html.TAIL)
    tab.goto(path.as_uri())
    expect(tab.get_by_text("Nz product")).to_be_visible()
    assert tab.evaluate(CUT_OFF) == 0


def test_a_result_never_stands_above_another_requests_curl_line(page):
    analyse(page, "他来了。")
    page.get_by_label("keywords").uncheck()
    expect(page.locator("#result p")).to_have_text("他来了。")
    assert "keywords" not in page.inner_text("#result") + page.inner_text("#curl")
    page.fill("#text", "他走了。")
    expect(page.locator("#result")).to_be_empty()
    expect(page.get_by_role("status")).to_contain_text("Analyse it again")
    assert curl_body(page)["texts"] == ["他走了。"]


def test_the_curl_line_is_copied(page):
    page.get_by_role("button", name="Copy").click()
    expect(page.locator("#copy")).to_have_text("Copied")
    assert page.evaluate("navigator.clipboard.readText()") == page.inner_text("#curl")


def test_a_task_that_another_needs_is_ticked_and_locked(page):
    for name in ("facts", "keywords", "trees", "entities", "tags"):
        page.get_by_label(name).uncheck()
    page.get_by_label("facts").check()
    assert boxes(page)[:4] == [["seg", True, True], ["pos", True, True], ["ner", False, False], ["dep", True, True]]
    assert curl_body(page)["tasks"] == ["seg", "pos", "dep"]


def test_back_restores_the_form_as_it_was(page):
    page.fill("#text", "他来了。")
    for name in ("facts", "trees", "mark the doubtful"):
        page.get_by_label(name).uncheck()
    before = boxes(page), page.inner_text("#curl")
    page.get_by_role("link", name="OpenAPI").click()
    page.wait_for_url("**/openapi.json")
    page.go_back()
    expect(page.locator("#curl")).to_contain_text("他来了。")
    assert (boxes(page), page.inner_text("#curl")) == before


def test_a_wrong_key_is_explained_in_the_pages_own_terms(tab, guarded_server):
    tab.goto(guarded_server.url)
    for key, advice in (("", "needs a key"), ("sesam", "wrong. Check"), ("ｓesame", "“ｓ”: switch to half-width")):
        tab.get_by_label("API key").fill(key)
        tab.keyboard.press("Enter")
        expect(tab.get_by_role("alert")).to_contain_text(advice)
        assert not re.search("Bearer|running", tab.inner_text("#error"))
    tab.get_by_label("API key").fill(KEY)
    analyse(tab, "李华在上海看书。")
    assert KEY not in tab.inner_text("#curl")


def test_waiting_and_errors_are_shown(page):
    held = []
    page.route("**/v1/view", lambda route: held.append(route), times=1)
    page.get_by_role("button", name="Analyse").click()
    expect(page.get_by_role("status")).to_have_text("Analysing…")
    while not held:
        page.wait_for_timeout(20)
    held[0].fulfill(status=503, json={"detail": "The queue is full."})
    expect(page.get_by_role("alert")).to_have_text("The queue is full.")
