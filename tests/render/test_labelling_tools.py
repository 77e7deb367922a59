import json

import pytest

from tests.conftest import saved

TEXT = "😀𠮷吃了阿司匹林。"


@pytest.fixture
def written(cli, tmp_path):
    def run(form, *texts):
        lines = [json.dumps({"id": number, "label": "好", "text": text}) for number, text in enumerate(texts)]
        source, names = saved(tmp_path / "in", "\n".join(lines)), saved(tmp_path / "names", "阿司匹林\tDRUG")
        options = "--user-entities", names, "--batch-size", "1"
        return cli("predict", source, "--field", "text", "--format", form, *options).out

    return run


def test_doccano_counts_utf16_units_and_keeps_the_inputs_keys(written):
    first, second = map(json.loads, written("doccano", TEXT, "", "阿司匹林").splitlines())
    assert [6, 10, "DRUG"] in first["label"]
    assert (first["text"], first["offsets"]) == (TEXT, "utf-16")
    assert second == {"id": 2, "input_label": "好", "text": "阿司匹林", "label": [[0, 4, "DRUG"]]}


def test_label_studio_gets_one_array_and_counts_code_points(written):
    first, second = json.loads(written("label-studio", "", TEXT, " ", "阿司匹林"))
    assert (first["data"], second["data"]["id"]) == ({"id": 1, "label": "好", "text": TEXT}, 3)
    region = first["predictions"][0]["result"][-1]
    assert region["value"] == {"start": 4, "end": 8, "text": "阿司匹林", "labels": ["DRUG"]}
    assert (region["from_name"], region["to_name"], region["type"]) == ("label", "text", "labels")
    assert json.loads(written("label-studio", "")) == []
