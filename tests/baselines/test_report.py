import csv
import os
import shutil
import subprocess
from html.parser import HTMLParser

import matplotlib
import pytest
from markdown_it import MarkdownIt
from PIL import Image

from sgap_baselines import evaluate
from sgap_baselines.report.figures import STYLE, figures
from sgap_baselines.report.writer import write_report
from sgap_env import SgapError, generate

NAMES = [
    "<script>document.title='owned'</script>",
    "=1+1",
    r"\input{x} 50% $a_b$ & #",
    "a|b *c* [d](e) <i>",
    "_hidden",
    "[bold]名前",
]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.sources = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def results():
    policies = dict.fromkeys(NAMES, "greedy") | {"feasible-subgap": "feasible-subgap", "generalist": "generalist"}
    return evaluate(policies, instance={"@SUM(A1) <b>": [generate("gap", seed, 20, 2) for seed in range(3)]}, orders=4)


@pytest.fixture(scope="module")
def report(results, tmp_path_factory):
    return write_report(results, tmp_path_factory.mktemp("report"), worst=results).parent


def test_the_page_in_a_browser(report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if browser is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)  # as root it does not start otherwise
    alone = shutil.copy(report / "index.html", tmp_path)
    picture = [f"--screenshot={tmp_path / 'page.png'}", "--window-size=1200,1400"]
    done = subprocess.run(
        [browser, *flags, *picture, "--dump-dom", f"file://{alone}"], capture_output=True, text=True, timeout=120
    )
    page = Page(done.stdout)
    assert {*NAMES, "@SUM(A1) <b>", "SGAP-v0 results"} <= set(page.texts)
    assert not {"script", "b", "i"} & set(page.tags)
    assert [source[:15] for source in page.sources if source[0] != "#"] == ["data:image/png;"] * 7
    assert all(f'id="{link[1:]}"' in done.stdout for link in page.sources if link[0] == "#")
    with Image.open(tmp_path / "page.png") as image:  # a figure was drawn: only those have the palette's blue
        assert (0, 0x72, 0xB2) in {colour for _, colour in image.convert("RGB").getcolors(2**24)}


@pytest.mark.parametrize("name", ["table", "methods-by-tasks"])
def test_names_stay_text_in_markdown(report, name):
    text = (report / f"{name}.md").read_text(encoding="utf-8")
    markdown = Page(MarkdownIt("commonmark").enable("table").render(text))
    assert set(NAMES) <= set(markdown.texts)
    assert not {"script", "a", "em", "i", "b"} & set(markdown.tags)


def test_names_stay_text_in_the_other_tables(report, results):
    latex = (report / "methods-by-tasks.tex").read_text(encoding="utf-8")
    assert r"\input" not in latex
    assert r"\textless{}b\textgreater{}" in latex
    assert """"'=1+1",""" in (report / "methods-by-tasks.csv").read_text(encoding="utf-8")
    assert r"\textbackslash{}input\{x\} 50\% \$a\_b\$ \& \# & " in (report / "table.tex").read_text(encoding="utf-8")
    with (report / "table.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert (rows[1]["task"], rows[1]["policy"], rows[5]["policy"]) == ("'@SUM(A1) <b>", "'=1+1", NAMES[5])
    assert [float(row["ratio"]) for row in rows] == [row["ratio"] for row in results.rows]
    assert all(name in str(results) for name in NAMES)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_no_tick_shows_raw_math(results):
    with matplotlib.rc_context(STYLE):
        drawn = [each.figure for each in figures(results, results)]
    for figure in drawn:
        numbers = [label.get_text() for axes in figure.axes for label in axes.get_yticklabels()]
        assert numbers
        assert not any("mathdefault" in text for text in numbers)


def test_an_edited_file_is_not_overwritten(report, results, tmp_path):
    folder = shutil.copytree(report, tmp_path / "again")
    assert {path.stem for path in folder.glob("*.pdf")} == {
        "ratios",
        "quality-vs-time",
        "instances",
        "average-vs-worst",
        "spending",
        "profiles",
    }
    (folder / "table.tex").write_text("my edits")
    with pytest.raises(SgapError, match=r"table\.tex was edited"):
        write_report(results, folder)
    assert (folder / "table.tex").read_text() == "my edits"


@pytest.mark.parametrize(
    ("policy", "race", "titles"),
    [("feasible-subgap", False, ["Proven"]), ("greedy", True, ["Lowest of the instances played"])],
)
def test_no_panel_of_the_worst_cases_is_empty(policy, race, titles):
    results = evaluate(policy, "gap", n_items=20, n_agents=2, instances=2, orders=2, race=race)
    (figure,) = (each.figure for each in figures(results) if each.name == "average-vs-worst")
    assert [axes.get_title("left").partition(":")[0] for axes in figure.axes] == titles
