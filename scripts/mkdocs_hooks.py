"""Lets the same Markdown serve in the repository and as a site."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]


def on_files(files, config):
    """The README is the first page, so its links must count from docs/."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    text = re.sub(r"\]\((?!https?:|#)", "](../", readme).replace("](../docs/", "](")
    files.append(File.generated(config, "index.md", content=text))


def on_page_markdown(markdown, page, **_):
    """The site has no source files, so a link to one becomes its path."""

    def path_of(link):
        if not (ROOT / link[2]).exists():
            raise FileNotFoundError(f"{page.file.src_uri} links to {link[2]}")
        return f"{link[1]} (`{link[2]}`)"

    return re.sub(r"\[([^\]]+)\]\(\.\./([^)]+)\)", path_of, markdown)
