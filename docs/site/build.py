"""Build the manual and the reference as a site. Fails on a warning, a broken link being one.

    python docs/site/build.py [FOLDER]

The pages are plain Markdown, with links that work on a forge. So they are copied with all that
they link to, and only the copies get what Sphinx needs: a home page and tables of contents.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from navigation import NAVIGATION
from reference import reference_pages
from sphinx.cmd.build import build_main

SITE = Path(__file__).resolve().parent
ROOT = SITE.parents[1]


def gather(source):
    for folder in ("docs", "examples"):
        ignored = shutil.ignore_patterns("site", "__pycache__")
        shutil.copytree(ROOT / folder, source / folder, ignore=ignored)
    shutil.copy(ROOT / "README.md", source / "index.md")
    for page in [source / "index.md", *source.glob("docs/*.md")]:
        page.write_text(with_site_links(page), encoding="utf-8")
    for caption, names in NAVIGATION.items():
        add_contents(source / "index.md", [f"docs/{name}" for name in names], caption)
    add_reference(source / "docs")


def with_site_links(page):
    """The README is the home page, and a script gets a page, since a browser would download it."""

    def to_script_page(link):
        if not (script := page.parent / link[1]).is_file():
            return link[0]  # for Sphinx to report
        script.with_name(f"{script.name}.md").write_text(
            f"---\norphan: true\n---\n# {script.name}\n\n"
            f"{{download}}`Download <{script.name}>`\n\n```{{literalinclude}} {script.name}\n```\n",
            encoding="utf-8",
        )
        return f"]({link[1]}.md)"

    text = page.read_text(encoding="utf-8").replace("](../README.md", "](../index.md")
    return re.sub(r"\]\(([\w./-]+\.py)\)", to_script_page, text)


def add_reference(docs):
    pages = dict(reference_pages((docs / "api.md").read_text(encoding="utf-8")))
    (docs / "reference").mkdir()
    for name, text in pages.items():
        (docs / "reference" / f"{name}.rst").write_text(text, encoding="utf-8")
    add_contents(docs / "api.md", [f"reference/{name}" for name in pages])


def add_contents(page, entries, caption=None):
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    with page.open("a", encoding="utf-8") as file:
        file.write("\n".join(["", "```{toctree}", *options, *entries, "```", ""]))


def main(folder=ROOT / "build" / "site"):
    with tempfile.TemporaryDirectory() as scratch:
        source, doctrees = Path(scratch, "source"), Path(scratch, "doctrees")
        gather(source)
        flags = ["--fail-on-warning", "--quiet", "--conf-dir", SITE, "--doctree-dir", doctrees]
        status = build_main([*map(str, [*flags, source, folder])])
    if not status:
        print(f"The site is at {Path(folder, 'index.html').resolve().as_uri()}")
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
