"""MkDocs hooks that give each example a page, so that links to them work on the site."""

import re
from pathlib import Path

from mkdocs.structure.files import File

EXAMPLES = Path(__file__).parents[1] / "examples"


def on_files(files, config):
    for path in sorted(EXAMPLES.rglob("*.py")):
        page = f"# {path.name}\n\n```python\n{path.read_text(encoding='utf-8')}```\n"
        place = path.relative_to(EXAMPLES.parent).with_suffix(".md").as_posix()
        files.append(File.generated(config, place, content=page))
    guide = (EXAMPLES / "README.md").read_text(encoding="utf-8").replace("](../docs/", "](../")
    guide = re.sub(r"\]\((\w+)\.py\)", r"](\1.md)", guide)
    files.append(File.generated(config, "examples/README.md", content=guide))
    notebook = str(EXAMPLES / "tutorial.ipynb")
    files.append(File.generated(config, "examples/tutorial.ipynb", abs_src_path=notebook))
    return files


def on_page_markdown(markdown, **_):
    markdown = re.sub(r"\]\(\.\./(examples/[\w/]+)\.py\)", r"](\1.md)", markdown)
    return markdown.replace("](../examples/", "](examples/")
