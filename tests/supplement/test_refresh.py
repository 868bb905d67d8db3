import json

import pytest

from tools.refresh import refresh


@pytest.mark.slow
def test_notebooks_are_saved_executed_and_clean(add_notebook, tmp_path, monkeypatch):
    (tmp_path / "kubicka").mkdir()
    (tmp_path / "kubicka/tracks.zip").touch()
    monkeypatch.setenv("PPPTU_DATA", ".")
    code = "print(out_dir, flush=True)\nprint(6 * 7)"
    path = add_notebook("15_yours", code, part="template", datasets=["chicago", "kubicka"])
    refresh()
    first = path.read_text()
    refresh()
    assert path.read_text() == first
    notebook = json.loads(first)
    assert notebook["metadata"]["ppptu"]["real_data"] == ["kubicka"]
    assert [output["text"] for output in notebook["cells"][-1]["outputs"]] == [["None\n", "42\n"]]
    assert "papermill" not in first
