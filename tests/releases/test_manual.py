"""The Python snippets of the last release's manual still run, after the changelog's upgrade steps.

`data/manual-97ec245.json` holds them by page, each with the marker of any library that it needs.
"""

import json

import pytest

from tests.releases.programs import DATA

MANUAL = json.loads((DATA / "manual-97ec245.json").read_text(encoding="utf-8"))
UPGRADES = {  # the old text and the new, for each listed break that a snippet meets
    "TorchPolicy(nets[0])": "TorchPolicy(nets[0], sample=False)",
    "TorchPolicy(net)": "TorchPolicy(net, sample=False)",
    '"examples/baselines/results/example1/mappo/seed-*"': "[curve]",
}


def pages():
    for page, snippets in MANUAL.items():
        for marker in sorted({snippet["needs"] for snippet in snippets}):
            code = [snippet["code"] for snippet in snippets if snippet["needs"] in ("", marker)]
            yield pytest.param(
                code, marks=getattr(pytest.mark, marker or "slow"), id=f"{page}-{marker}"
            )


@pytest.mark.parametrize("snippets", list(pages()))
def test_the_snippets_of_a_page_run(snippets, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RAY_ENABLE_AUTO_CONNECT", "0")
    namespace = {"__name__": "__main__"}
    for code in snippets:
        for old, new in UPGRADES.items():
            code = code.replace(old, new)
        exec(code, namespace)
