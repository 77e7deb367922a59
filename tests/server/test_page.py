"""The page at ``/``, in a real browser."""

import json
import shlex
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import unavailable

pytestmark = pytest.mark.slow


@pytest.fixture
def page(server):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        unavailable("needs Chromium")
    # No name resolves, so the browser itself cannot go online either.
    flags = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=flags).new_page(
            viewport={"width": 360, "height": 700}
        )
        requested = []
        page.on("request", lambda request: requested.append(request.url))
        page.goto(server.url)
        expect.set_options(timeout=60_000)
        expect(page.get_by_label("trees")).to_be_checked()
        yield page
        assert all(url.startswith(server.url) for url in requested)


def test_it_works_from_the_keyboard_at_a_phones_width_and_text_stays_text(page):
    text = "汤姆在北京说'<img src=x onerror=alert(1)><b>你好</b>'，人工智能的发展很快。"
    page.keyboard.press("Control+A")
    page.keyboard.insert_text(text)
    page.keyboard.press("Control+Enter")
    expect(page.locator("#result p")).to_have_text(text)
    expect(page.locator("#result mark").first).to_have_text("汤姆")
    assert page.locator("#result svg path").count() > 10
    assert "keywords" in page.inner_text("#result")
    assert page.locator("#result img, #result p b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert json.loads(shlex.split(page.inner_text("#curl"))[-1])["texts"] == [text]


def test_waiting_and_errors_are_shown(page):
    held = []
    page.route("**/v1/view", lambda route: held.append(route))
    page.get_by_role("button").click()
    expect(page.get_by_role("status")).to_have_text("Analysing…")
    page.wait_for_timeout(200)
    held[0].fulfill(status=503, json={"detail": "The queue is full."})
    expect(page.get_by_role("alert")).to_have_text("The queue is full.")
