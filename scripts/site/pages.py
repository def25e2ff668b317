"""Write the site's pages into build/docs, from Markdown that also reads well in a clone."""

import re
import shutil
from pathlib import Path

from reference import PARTS

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
BUILT = ROOT / "build" / "docs"  # the docs_dir of mkdocs.yml
_PLACE = re.compile(rf"^<!-- ({'|'.join(PARTS)}) -->$", re.MULTILINE)
_INCLUDE = re.compile(r"<!-- include (\S+) -->")
_MEASURED_TABLE = re.compile(r"<!-- [\w-]+ -->\n(?:\|.*\n)+<!-- end -->")
_ESCAPED_SIGN = re.compile(r"\\(.)")
_SPACE_IN_AN_INTERVAL = re.compile(r"(?<=\d,) (?=[-+\d.]+\])")
_LINK_UPWARD = re.compile(r"\[([^\]]+)\]\((\.\./[^)#]+)\)")


def with_escapes_as_entities(markdown: str) -> str:
    """Measured tables escape signs, such as @, whose backslash Python-Markdown would show. Formulas keep theirs."""

    def converted(table: re.Match[str]) -> str:
        unbroken = _SPACE_IN_AN_INTERVAL.sub("&nbsp;", table[0])
        return _ESCAPED_SIGN.sub(lambda sign: f"&#{ord(sign[1])};", unbroken)

    return _MEASURED_TABLE.sub(converted, markdown)


def finished(markdown: str, folder: Path) -> str:
    """A page of this folder, with its generated parts and its scripts."""

    def without_source_link(link: re.Match[str]) -> str:
        """The site holds only the pages."""
        target = folder / link[2]
        if not target.exists():
            raise SystemExit(f"a page in {folder} links to {link[2]}, which does not exist")
        return link[0] if target.resolve().is_relative_to(DOCS) else link[1]

    markdown = _PLACE.sub(lambda place: PARTS[place[1]](), markdown)
    markdown = _LINK_UPWARD.sub(without_source_link, with_escapes_as_entities(markdown))
    return _INCLUDE.sub(lambda found: f"```python\n{(ROOT / found[1]).read_text(encoding='utf-8')}```", markdown)


def write_pages() -> None:
    """The README is the home page."""
    shutil.rmtree(BUILT, ignore_errors=True)
    shutil.copytree(DOCS, BUILT)
    pages = {page: page.read_text(encoding="utf-8") for page in DOCS.rglob("*.md")}
    pages[DOCS / "index.md"] = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    for page, markdown in pages.items():
        (BUILT / page.relative_to(DOCS)).write_text(finished(markdown, page.parent), encoding="utf-8")


if __name__ == "__main__":
    write_pages()
