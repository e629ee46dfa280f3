"""Run docs/tutorial.md, and write its outputs into the page and into examples/tutorial.ipynb.

It needs examples/requirements.txt. A test holds the page and the notebook together.
"""

import base64
import re
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGE, NOTEBOOK = ROOT / "docs/tutorial.md", ROOT / "examples/tutorial.ipynb"
CODE = re.compile(r"```python\n(.*?)```\n", re.DOTALL)
OUTPUT = re.compile(r"\n<!-- output -->\n.*?<!-- end -->\n", re.DOTALL)


def cells():
    """Return the kind and the text of each of the notebook's cells."""
    text = OUTPUT.sub("", PAGE.read_text(encoding="utf-8"))
    text = re.sub(r"<!-- needs.*\n|The same steps are a notebook.*\n", "", text)
    text = re.sub(r"\]\((?!\.\./)", "](../docs/", text)
    parts = enumerate(CODE.split(text))
    return [(["markdown", "code"][i % 2], part.strip()) for i, part in parts if part.strip()]


def shown(outputs, number):
    """Return a cell's outputs as Markdown, and save its picture beside the page."""
    blocks = []
    for output in outputs:
        data = output.get("data", {})
        if "image/png" in data:
            name = f"images/tutorial-{number}.png"
            (PAGE.parent / name).write_bytes(base64.b64decode(data["image/png"]))
            blocks.append(f"![The picture that this step draws]({name})\n")
        elif text := "".join(output.get("text") or data.get("text/plain", "")).rstrip():
            blocks.append(f"```text\n{text}\n```\n")
    return f"\n<!-- output -->\n{''.join(blocks)}<!-- end -->\n" if blocks else ""


if __name__ == "__main__":
    import nbclient
    from nbformat import v4, write

    make = {"markdown": v4.new_markdown_cell, "code": v4.new_code_cell}
    notebook = v4.new_notebook(
        cells=[make[kind](text, id=f"cell-{i}") for i, (kind, text) in enumerate(cells())]
    )
    with tempfile.TemporaryDirectory() as folder:
        nbclient.execute(notebook, cwd=folder, timeout=900, record_timing=False)
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}
    }
    write(notebook, NOTEBOOK)
    outputs = enumerate((cell.outputs for cell in notebook.cells if cell.cell_type == "code"), 1)
    made = iter([shown(each, number) for number, each in outputs])
    bare = OUTPUT.sub("", PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(CODE.sub(lambda code: code[0] + next(made), bare), encoding="utf-8")
