import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
RELEASED = sorted(ROOT.glob("tests/data/release_*/*.md"))


def code_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


# A released page's examples are run once more only where today's differ.
PAGES = {code_of(p): p for p in (*RELEASED, ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


@pytest.mark.parametrize(
    "code", [c for c in PAGES if c], ids=lambda c: "/".join(PAGES[c].parts[-2:])
)
def test_examples_run(code, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(code, PAGES[code].name, "exec"), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
@pytest.mark.filterwarnings("ignore")
def test_notebooks_run(path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600).execute()
    cells = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cells)
    assert [out.text for outputs in cells for out in outputs if out.get("name") == "stderr"] == []
