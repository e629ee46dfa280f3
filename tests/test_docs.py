"""Every Python snippet of the manual runs, and every link leads somewhere.

A page's snippets share one namespace. One that follows `<!-- needs: MARKER -->` runs with the
tests of that marker.
"""

import json
import re
import runpy

import pytest

from coopmab_env import Scenario, __version__
from coopmab_env.game.problem.fields import declarations
from coopmab_env.policies.registry import registered_agents
from tests.commands import ROOT
from tests.public_names import PUBLIC

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("examples/*.md"), *ROOT.glob("docs/**/*.md")])
LONG_PAGES = "tutorial.md", "papers-system.md"
SNIPPET = re.compile(r"(?:<!-- needs: (\w+) -->\n+)?```python\n(.*?)```", re.DOTALL)


def snippets_by_marker():
    for page in PAGES:
        found = SNIPPET.findall(page.read_text(encoding="utf-8"))
        for marker in sorted({marker for marker, _ in found}):
            if marker and page.name == "tutorial.md":  # run as the notebook, below
                continue
            code = [code for needs, code in found if needs in ("", marker)]
            marks = [getattr(pytest.mark, marker)] if marker else []
            marks += [pytest.mark.slow] if page.name in LONG_PAGES else []
            name = page.relative_to(ROOT).as_posix()
            yield pytest.param(page, code, marks=marks, id=f"{name}-{marker}")


@pytest.mark.probed
@pytest.mark.parametrize(("page", "snippets"), list(snippets_by_marker()))
def test_snippets_run(page, snippets, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RAY_ENABLE_AUTO_CONNECT", "0")
    namespace = {"__name__": "__main__"}
    for number, code in enumerate(snippets, 1):
        exec(compile(code, f"{page.name}, snippet {number}", "exec"), namespace)


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_notebook_is_the_tutorial():
    cells = json.loads((ROOT / "examples/tutorial.ipynb").read_text(encoding="utf-8"))["cells"]
    made = runpy.run_path(str(ROOT / "scripts/run_tutorial.py"))["cells"]()
    assert [(cell["cell_type"], "".join(cell["source"])) for cell in cells] == made
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    printed = [
        "".join(o["text"]).rstrip() for c in cells for o in c.get("outputs", []) if "text" in o
    ]
    assert printed and all(text in page for text in printed)


def test_the_api_reference_has_every_public_name():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    shown = {path.rpartition(".")[2] for path in re.findall(r"^::: (\S+)", page, re.MULTILINE)}
    assert {name for names in PUBLIC.values() for name in names.split()} - shown == {"__version__"}


def test_the_reference_pages_list_every_field_and_agent():
    for page, names in ("environment", declarations(Scenario)), ("agents", registered_agents()):
        text = (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
        assert not [name for name in names if f"`{name}`" not in text]


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.trainers
def test_the_notebook_runs_in_a_kernel_and_shows_tables_and_pictures(tmp_path, monkeypatch):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=900)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    assert any("<table>" in output.get("data", {}).get("text/html", "") for output in outputs)
