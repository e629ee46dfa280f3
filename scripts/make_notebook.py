"""Write examples/tutorial.ipynb from docs/tutorial.md. A test holds the two together."""

import json
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def notebook():
    text = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    text = re.sub(r"<!-- needs.*\n|The same steps are a notebook.*\n", "", text)
    parts = re.split(r"```python\n(.*?)```", text, flags=re.DOTALL)
    kinds = [
        {"cell_type": "markdown"},
        {"cell_type": "code", "execution_count": None, "outputs": []},
    ]
    cells = [
        {**kinds[i % 2], "id": f"cell-{i}", "metadata": {}, "source": part.strip().splitlines(True)}
        for i, part in enumerate(parts)
        if part.strip()
    ]
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    return {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}


if __name__ == "__main__":
    (ROOT / "examples/tutorial.ipynb").write_text(json.dumps(notebook(), indent=1) + "\n")
