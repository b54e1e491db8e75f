"""The code in the README and the manual runs, and the tutorials are stored fit to read."""

import doctest
import json
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

import qiskit_rpc as rpc
from qiskit_rpc.cli import main
from qiskit_rpc.probes import PROBES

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


def test_docstring_examples_run():
    modules = {
        sys.modules[getattr(rpc, name).__module__]
        for name in rpc.__all__
        if callable(getattr(rpc, name))
    }
    modules |= {sys.modules[each.__module__] for each in (rpc.exact.average, rpc.layouts.grid)}
    failed, tried = np.sum([doctest.testmod(module) for module in modules], axis=0)
    assert (failed, tried > 40) == (0, True)


def test_no_outer_part_names_a_probe():
    names = "|".join(PROBES)
    for folder in ("results", "plotting", "cli"):
        for path in set((ROOT / "qiskit_rpc" / folder).glob("*.py")) - {
            ROOT / "qiskit_rpc/cli/validate.py"
        }:
            code = re.sub(r'""".*?"""', "", path.read_text(), flags=re.DOTALL)
            assert not re.search(rf"\b({names})\b", code), path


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
