"""The Python examples of the README and docs print what they say, and their links lead somewhere."""

import doctest
import html
import re
import runpy
import string
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import markdown
import pytest
import yaml

import cited
import pages
import publishing
import reference
from sgap_baselines.evaluation.records import Row
from sgap_baselines.report.tables import markdown_table

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n*```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)
SITE = yaml.safe_load((ROOT / "mkdocs.yml").read_text(encoding="utf-8"))
END_OF_OUTPUT = "\0"


class Example(NamedTuple):
    """A `python` block, and the `text` block that directly follows it. Without one, it must print nothing."""

    code: str
    output: str

    def expects(self, printed):
        """`...` stands for any text, and all white space is alike."""
        says_nothing = not self.output.replace("...", "").strip()
        if says_nothing:
            return not printed.strip()
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        return doctest.OutputChecker().check_output(self.output, printed, flags)


def examples(page):
    return [Example(*blocks) for blocks in EXAMPLE.findall(page.read_text(encoding="utf-8"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: str(page.relative_to(ROOT))
)
def test_examples_print_what_the_page_shows(page, tmp_path):
    """A page's examples build on each other, so they run as one script."""
    script = "".join(f"{each.code}print({END_OF_OUTPUT!r}, flush=True)\n" for each in examples(page))
    (tmp_path / "example.py").write_text(script, encoding="utf-8")
    done = subprocess.run([sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    outputs = done.stdout.split(END_OF_OUTPUT + "\n")[:-1]
    faults = [
        f"{example.code}\nprints\n\n{printed}\nbut the text block after it has\n\n{example.output or 'nothing'}"
        for example, printed in zip(examples(page), outputs, strict=True)
        if not example.expects(printed)
    ]
    if faults:
        pytest.fail("\n\n".join(faults), pytrace=False)


def test_the_demo_prints_what_the_readme_shows(sgap, monkeypatch):
    shown = re.search(r"`make demo` shows.*?```text\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[1]
    recipe = re.search(r"^demo:.*?/sgap (.*?)\n\n", (ROOT / "Makefile").read_text("utf-8"), re.DOTALL | re.MULTILINE)[1]
    monkeypatch.chdir(ROOT)
    printed = sgap(recipe.replace("\\", "")).stdout
    assert Example("", shown).expects(printed), printed


@pytest.mark.parametrize(
    ("after_the_code", "is_expected"),
    [
        ("\n```text\nratio 0.51...\n```\n", True),
        ("\n```text\nratio 0.52...\n```\n", False),
        ("\n```text\nratio\n```\n", False),
        ("\n```text\n...\n```\n", False),
        ("\nAnother matter:\n\n```text\nratio 0.512\n```\n", False),
        ("", False),
    ],
)
def test_an_example_that_prints_needs_its_output(after_the_code, is_expected, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```python\nprint('ratio', 0.512)\n```\n{after_the_code}")
    (example,) = examples(page)
    assert example.expects("ratio 0.512\n") == is_expected


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("stock_sb3", "--steps 4096 --instances 5", "index.html"),
        ("plain_ppo", "--steps 4096 --instances 5", "my ppo"),
        ("own_data", "--steps 100 --items 100 --window 10 --rival msvv", "Tuned on the past of orders-100.csv"),
    ],
)
def test_the_tutorials_run(name, arguments, expected, tmp_path, monkeypatch, capfd, little_effort):
    script = ROOT / "scripts" / "examples" / f"{name}.py"
    assert any(f"<!-- include scripts/examples/{name}.py -->" in page.read_text(encoding="utf-8") for page in PAGES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script), *arguments.split()])

    def run():
        runpy.run_path(str(script), run_name="__main__")
        return capfd.readouterr().out

    printed = run()
    assert expected in printed
    if name == "own_data":  # which resumes
        assert run() == printed


def test_links_lead_to_files():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    ]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


@pytest.fixture
def page(tmp_path, monkeypatch):
    """The only one that tables are published to."""
    monkeypatch.setattr(publishing, "PAGES", [tmp_path / "page.md"])
    monkeypatch.setattr(publishing, "TABLES", tmp_path / "tables")
    return tmp_path / "page.md"


def test_the_pages_show_the_measured_tables_and_no_others():
    texts = [page.read_text(encoding="utf-8") for page in publishing.PAGES]
    for text in texts:
        assert text == publishing.rendered(text), "edit results/tables/, and run scripts/measure/publishing.py"
    filled = re.findall(
        r"^<!-- ([\w-]+) -->\n(?!<!-- end)", "".join(texts).replace("<!-- end -->\n", "<!-- end --> "), re.MULTILINE
    )
    assert sorted(filled) == sorted(path.stem for path in publishing.TABLES.iterdir())


def test_a_published_column_reads_back_without_the_page(page):
    page.write_text("<!-- means -->\n<!-- end -->\n")
    with pytest.raises(SystemExit, match="measure that part first"):
        publishing.published("means", "mean")
    publishing.publish("means", ["policy", "gap", "mean"], [["robust@2", "0.1", "0.5"], ["secretary", "0.2", ""]])
    page.unlink()
    assert publishing.published("means", "mean") == {"robust@2": 0.5}


def test_a_difference_without_an_interval_is_not_published_as_exact():
    row = {"difference": 0.25, "difference_low": None, "difference_high": None}
    assert publishing.difference(row, scale=2) == "+0.5000 (too few episodes)"


def test_publishing_a_table_leaves_the_next_one_alone(page):
    rest = "<!-- end -->\ntext\n<!-- b -->\nold\n<!-- end -->\n"
    page.write_text("<!-- a -->\n" + rest)
    publishing.publish("a", ["x"], [["1"]])
    assert page.read_text() == "<!-- a -->\n| x |\n| --- |\n| 1 |\n" + rest


def test_a_table_without_a_place_is_kept(page):
    page.write_text("text\n")
    with pytest.raises(SystemExit, match="no page has a place"):
        publishing.publish("a", ["x", "y"], [["1", "2"]])
    assert publishing.published("a", "y") == {"1": 2.0}


def test_the_site_shows_a_measured_cell_as_it_was_written():
    extensions = [each for each in SITE["markdown_extensions"] if isinstance(each, str)]
    cells = [f"robust{sign}2" for sign in string.punctuation]
    table = markdown_table(["policy"], [[cell] for cell in cells])
    text = pages.finished(f"$\\emptyset$\n\n<!-- means -->\n{table}<!-- end -->\n", pages.DOCS)
    page = html.unescape(markdown.markdown(text, extensions=["tables", *extensions]))
    assert re.findall("<td>(.*)</td>", page) == cells
    assert "emptyset" not in page and "\N{EMPTY SET}" in html.unescape(page)


def test_the_navigation_has_every_page():
    listed = re.findall(r"[\w/-]+\.md", str(SITE["nav"]))
    assert sorted(listed) == sorted(["index.md", *(page.relative_to(pages.DOCS).as_posix() for page in PAGES[1:])])


@pytest.mark.parametrize(
    ("part", "expected"),
    [
        ("commands", "| `--jobs` | Local processes. | 1 |"),
        ("commands", "| `--steps` | Environment steps. | 12 million"),
        ("policies", "| 1/14.85 | `baselines` |"),
        ("families", "| `gap` | 100 x 5 |"),
        ("suites", "| 50 x 20 | `coverage`, `gap`"),
        ("learners", "| `reader` |"),
        ("row-fields", "| `bound_gap` |"),
        ("summary-fields", "| `iqm` |"),
    ],
)
def test_a_generated_table_has_one_place_and_is_filled(part, expected):
    mark = f"<!-- {part} -->\n"
    assert sum(page.read_text(encoding="utf-8").count(mark) for page in PAGES) == 1
    assert expected in pages.finished(mark, pages.DOCS)


def test_every_field_of_a_row_is_explained():
    figures = {name.removesuffix("_low").removesuffix("_high") for name in Row.__annotations__}
    assert {name for name, meaning in reference.meanings(*reference.ROW).items() if meaning} == figures


@pytest.mark.parametrize("path", cited.CITING_PAGES, ids=lambda path: path.name)
def test_figures_in_sentences_agree_with_the_measured_tables(path):
    assert cited.disagreements(path.read_text(encoding="utf-8")) == []


@pytest.mark.parametrize(
    ("sentence", "agrees"),
    [
        ("0.84<!-- t / gap, random / best -->", True),
        ("0.85<!-- t / gap, random / best -->", False),
        ("0.840<!-- t / gap, random / best -->", False),
        ("0.84<!-- t / gap / best -->", False),
        ("0.84<!-- t / gaps / best -->", False),
        ("0.84<!-- t / gap, random / worst -->", False),
        ("0.84<!-- t / gap, random -->", False),
        ("0.84 <!-- t / gap, random / best -->", False),
        ("0.99<!-- most t / * / best -->", True),
        ("at least 0.99<!-- t / deck / best -->", False),
        ("at least 0.84<!-- least t / *, random / best -->", True),
        ("at most 0.84<!-- t / gap, random / best -->", False),
        ("0.07<!-- minus least t / * / lead --> behind", True),
        ("0.07<!-- least t / * / lead --> ahead", False),
        ("1/14.85<!-- t / deck / lead -->", True),
    ],
)
def test_a_figure_must_be_that_of_its_cell(sentence, agrees, page):
    page.write_text("<!-- t -->\n<!-- end -->\n")
    rows = [
        ["gap", "random", "robust@2 0.841 [0.837, 0.844]", "-0.0695 [-0.0797, -0.0590]"],
        ["gap", "recorded", "resolve 0.700", ""],
        ["deck", "random", "0.986", "1/14.85"],
    ]
    publishing.publish("t", ["task", "order", "best", "lead"], rows)
    assert (cited.disagreements(f"It is {sentence}.\n{page.read_text()}") == []) == agrees


def test_figures_without_a_cell_are_listed():
    assert cited.untied("0.91<!-- t / a / b --> and 0.25, `p=0.5`, 1/14.85\n| 0.3 |\n") == ["0.25"]
