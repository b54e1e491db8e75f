"""The code in the README and the manual runs, and the tutorials are stored fit to read."""

import json
import re
import shlex
from pathlib import Path

import pytest

import qiskit_rpc as rpc
from qiskit_rpc.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text()], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(), {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(compile(block, page.name, "exec"), namespace)
    assert capsys.readouterr().out.split() == re.findall(r"print\(.*\)  # (\S+)", text)
    for command in re.findall(r"^qiskit-rpc (.*)", text, re.MULTILINE):
        assert main(shlex.split(command)) == 0


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"auto\w+:: (\w+)", (ROOT / "docs/api.rst").read_text())
    assert set(rpc.__all__) - set(listed) == {
        "__version__",
        "channels",
        "exact",
        "layouts",
        "operators",
    }


@pytest.mark.parametrize("path", sorted(ROOT.glob("tutorials/*.ipynb")), ids=lambda p: p.name)
def test_tutorials_are_stored_with_figures_and_nothing_stray(path):
    cells = json.loads(path.read_text())["cells"]
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(o["output_type"] == "error" or o.get("name") == "stderr" for o in outputs)
