"""Each page's Python snippets run, in order, as one script."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).resolve().parents[2]
PAGES = [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_the_snippets_run(page, tmp_path):
    snippets = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    (tmp_path / "snippets.py").write_text("\n".join(snippets))
    subprocess.run([sys.executable, "snippets.py"], cwd=tmp_path, check=True, timeout=120)
