"""``ltptorch serve``: its answers, its limits, and its key."""

import asyncio
import json
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import schemathesis
from hypothesis import given, settings

from ltptorch.bulk.records import Request
from ltptorch.pipeline import runner_of
from ltptorch.runtime.runner import Runner
from ltptorch.server.batcher import Batcher
from ltptorch.server.schema import AnalyseResponse
from tests import toy
from tests.server.running import running

pytestmark = pytest.mark.slow
ANALYSE = "/v1/analyse"


@pytest.mark.slow
def test_each_answer_is_what_predict_gives_for_that_text_alone(server, cli):
    texts = ["他叫汤姆。", "", "第一行\n第二行😀", "去年花了３０元", "a\u2028b"]
    for tasks, add in (
        (["seg", "pos", "ner", "dep"], []),
        (["ner"], ["keywords", "quantities", "facts", "confidence"]),
    ):
        options = "--tasks", ",".join(tasks), "--add", ",".join(add)
        expected = [json.loads(cli("predict", "--text", text, *options).out) for text in texts]
        assert server.ask(ANALYSE, {"texts": texts, "tasks": tasks, "add": add}).json == {"docs": expected}
    assert server.ask(ANALYSE, {"texts": []}).json == {"docs": []}


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({}, "texts"),
        ({"texts": "好"}, "texts"),
        ({"texts": ["好", 3]}, "texts.1"),
        ({"texts": ["好"], "tasks": ["words"]}, "tasks.0"),
        ({"texts": ["好"], "tasks": ["srl"]}, "tasks"),
        ({"texts": ["好"], "add": ["all"]}, "add.0"),
        ({"texts": ["好"], "text": "好"}, "text"),
        (b"{", "body"),
    ],
)
def test_a_bad_request_names_the_field(server, body, field):
    answer = server.ask(ANALYSE, body)
    assert (answer.status, answer.json["detail"].partition(":")[0]) == (422, field)


def test_no_tasks_give_sentences_alone(server):
    (doc,) = server.ask(ANALYSE, {"texts": ["好。 行。"], "tasks": []}).json["docs"]
    assert doc["sentences"] == [{"text": "好。", "start": 0, "end": 2}, {"text": "行。", "start": 3, "end": 5}]


def test_facts_and_values_are_as_the_description_has_them(server):
    answer = server.ask(ANALYSE, {"texts": ["公司以3亿元收购了工厂。"], "tasks": [], "add": ["facts", "quantities"]})
    (doc,) = AnalyseResponse.model_validate_json(answer.body).docs
    assert [(fact.subject.text, fact.predicate.text, fact.object.text) for fact in doc.facts] == [
        ("公司", "收购", "工厂")
    ]
    assert [(each.value, each.unit) for each in doc.quantities] == [(3e8, "CNY")]


def test_a_body_in_gbk_is_told_its_encoding(server):
    answer = server.ask(ANALYSE, '{"texts": ["他叫汤姆。"]}'.encode("gbk"))
    assert (answer.status, "not UTF-8" in answer.json["detail"], "GBK" in answer.json["detail"]) == (400, True, True)


def test_a_lone_surrogate_costs_no_other_text(server):
    docs = server.ask(ANALYSE, {"texts": ["好\ud800", "你好"], "tasks": ["seg"]}).json["docs"]
    assert docs[1]["sentences"][0]["words"] == ["你好"]


def test_a_large_or_endless_body_is_refused_before_its_end(server):
    start = b"POST /v1/analyse HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\n"
    chunk = b"%x\r\n%b\r\n" % (1_000_001, b" " * 1_000_001)
    for request in (b"Content-Length: 99999999999\r\n\r\n", b"Transfer-Encoding: chunked\r\n\r\n" + chunk):
        with socket.create_connection(("127.0.0.1", server.port), 60) as client:
            client.sendall(start + request)
            assert client.recv(100).startswith(b"HTTP/1.1 413")


def wait_for(condition):
    assert any(time.sleep(0.01) or condition() for _ in range(3000))


def test_a_full_queue_answers_503_and_clients_that_leave_free_it(server):
    holders = [server.connection() for _ in range(8)]
    for holder in holders:
        holder.request("POST", ANALYSE, headers={"Content-Length": "9"})
    wait_for(lambda: server.metric("ltptorch_requests_in_queue") == 8)
    answer = server.ask(ANALYSE, {"texts": ["好"]})
    assert (answer.status, answer.headers["Retry-After"], server.ask("/health").status) == (503, "1", 200)
    for holder in holders:
        holder.close()
    wait_for(lambda: server.metric("ltptorch_requests_in_queue") == 0)
    assert server.ask(ANALYSE, {"texts": ["好"]}).status == 200


def test_under_overload_every_request_gets_its_own_answer_or_a_503(server):
    def ask(number):
        texts = [f"{number}号{text}" for text in toy.texts(100, number)]
        answer = server.ask(ANALYSE, {"texts": texts})
        assert answer.status == 503 or [doc["text"] for doc in answer.json["docs"]] == texts
        return answer.status

    with ThreadPoolExecutor(80) as clients:
        assert 200 in list(clients.map(ask, range(240)))
    assert ask(0) == 200


def test_requests_share_batches_and_a_huge_text_holds_up_none(base, monkeypatch):
    sizes, released, analyse = [], threading.Event(), Runner.analyse

    def held_if_huge(runner, texts, *rest):
        assert len(texts[0]) < 2000 or released.wait(60)
        return analyse(runner, texts, *rest)

    async def run():
        batcher, request = Batcher(runner_of(base), sizes.append, 1000), Request(tasks=("seg",))
        huge = asyncio.ensure_future(batcher.analyse(request, ["好" * 2000]))
        small = await asyncio.gather(*(batcher.analyse(request, [text]) for text in toy.texts(20)))
        assert not huge.done()
        released.set()
        return small, await huge

    monkeypatch.setattr(Runner, "analyse", held_if_huge)
    small, _ = asyncio.run(run())
    assert [json.loads(record)["text"] for (record,) in small] == toy.texts(20)
    assert sorted(sizes) == [1, 20]


@pytest.mark.slow
def test_a_key_guards_analysis_and_sigterm_finishes_what_was_accepted(toy_model):
    body, headers = json.dumps({"texts": ["秘密文本"]}).encode(), {"Authorization": "Bearer sesame"}
    with running("--model", toy_model, key="sesame") as server, closing(server.connection()) as client:
        for wrong in ({}, {"Authorization": "Bearer sesam"}, {"Authorization": "sesame"}):
            assert server.ask(ANALYSE + "?sesame", body, **wrong).status == 401
        assert server.ask("/health").json["needs_key"]
        assert server.ask("/openapi.json").json["paths"][ANALYSE]["post"]["security"]
        client.request(
            "POST", ANALYSE, headers=headers | {"Content-Length": len(body), "Content-Type": "application/json"}
        )
        wait_for(lambda: server.metric("ltptorch_requests_in_queue") == 1)
        server.process.send_signal(signal.SIGTERM)
        time.sleep(0.5)
        client.send(body)
        assert json.load(client.getresponse())["docs"][0]["text"] == "秘密文本"
        assert (server.process.wait(60), server.process.stderr.read()) == (0, "")


def test_an_address_that_others_can_reach_needs_a_key(cli, monkeypatch):
    monkeypatch.delenv("LTPTORCH_API_KEY", raising=False)
    result = cli("serve", "--host", "0.0.0.0", "--port", 0, "--model", "no such model")
    assert (result.status, "LTPTORCH_API_KEY" in result.err, "--no-key" in result.err) == (1, True, True)


def test_a_port_in_use_is_one_message(cli, server):
    assert "Choose another --host or --port" in cli("serve", "--port", server.port).err


@pytest.mark.parametrize("mode", list(schemathesis.GenerationMode))
@pytest.mark.parametrize("path", [ANALYSE, "/v1/view"])
def test_generated_requests_get_answers_that_the_description_allows(server, path, mode):
    operation = schemathesis.openapi.from_url(f"{server.url}/openapi.json")[path]["POST"]

    @settings(max_examples=60)
    @given(case=operation.as_strategy(generation_mode=mode))
    def run(case):
        response = case.call()
        assert response.status_code < 500
        operation.validate_response(response)

    run()
