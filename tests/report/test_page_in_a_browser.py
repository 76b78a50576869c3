"""The HTML report in a real browser, used by mouse and keyboard."""

import os
import re

import pytest
from browser import PROGRAM, Browser
from table_rows import rows_of

import gpuquartet as gq
from gpuquartet.io.tsv import names_in_cell
from gpuquartet.model.tree import quoted

NAMES = [
    "</script><b>x</b>",
    "<img src=x.png>",
    "<!--<script>",
    "a&amp;b",
    'O\'Neil "q"',
    "$title ${x}",
    "Ñandú 鳥",
    "Homo_sapiens",
    "Homo_erectus",
    "007",
    "back\\slash",
    "x,y",
]


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    if PROGRAM is None:
        stop = pytest.fail if os.environ.get("GPUQUARTET_NEEDS_BROWSER") else pytest.skip
        stop("there is no Chromium; install chromium-headless-shell")
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def show(started, tmp_path):
    """Opens a result's page, which must then raise no error and ask for nothing."""
    path = tmp_path / "report.html"

    def opened(result):
        result.html(path)
        started.open(path)
        return started

    yield opened
    started.value("0")  # so that all events until now have come
    asked = [event["request"]["url"] for event in started.seen("Network.requestWillBeSent")]
    assert [url for url in asked if not url.startswith("data:")] == [path.as_uri()]
    assert not started.seen("Runtime.exceptionThrown")
    assert not [x for x in started.seen("Log.entryAdded") if x["entry"]["level"] == "error"]


@pytest.fixture(scope="module")
def genes():
    species = gq.simulate.model_tree(len(NAMES), height=2, seed=2)
    text = "\n".join(map(str, gq.simulate.gene_trees(species, 40)))
    return re.sub(r"t(\d+)", lambda tip: quoted(NAMES[int(tip[1]) - 1]), text)


@pytest.fixture(scope="module")
def result(genes):
    clade = min(map(sorted, gq.infer(genes).tree.splits()), key=lambda side: (len(side), side))
    return gq.infer(genes, rivals=True, outgroup=clade)


def click_branch(browser, names):
    """Where the drawing has the branch above these taxa."""
    find = """names => {
        const under = node => node.name ? [node.name] : node.children.flatMap(under);
        const node = view.nodes.find(x => x.size === names.length && under(x).every(y => names.includes(y)));
        view.svg.scrollIntoView({block: "center"});
        const [x, y] = view.middle(node), box = view.svg.getBoundingClientRect();
        return [x + box.left, y + box.top];
    }"""  # noqa: E501
    browser.click_at(*browser.value(f"({find})({names!r})"))


def test_a_click_shows_that_branchs_evidence(show, result, genes):
    browser = show(result)
    tests = gq.gene_flow(genes, result.tree).branches
    each = list(zip(rows_of(result.table()), rows_of(result.rival_table()), tests, strict=True))
    for some in each[::2], each[1::2]:
        for row, rival, test in some:
            click_branch(browser, names_in_cell(row["clade"]))
            shares = [f"{float(row[key]):.1%}" for key in ("q1", "q2", "q3")]
            counts = [row[key] for key in ("concordant", "discordant2", "discordant3")]
            assert browser.texts("#branch .bar b")[:6] == shares + counts
            (text,) = browser.texts("#branch")
            assert f"z {test.z:.2f}, adjusted p {test.p:.3g}" in text
            assert f"scores {int(rival['loss']):,} less" in text
            assert set(browser.texts("#drawing .inside")) == set(names_in_cell(row["clade"]))
        browser.click("#circular")


def test_names_stay_text(show, result):
    browser = show(result)
    assert sorted(browser.texts("#drawing .name")) == sorted(NAMES)
    browser.click("#tabs button:nth-child(3)")
    assert sorted(names_in_cell(x)[0] for x in browser.texts("td:first-child")) == sorted(NAMES)
    browser.click("#drawing .name")
    assert browser.texts("#branch .headline") == browser.texts("#drawing .name")[:1]
    assert 'O\'Neil "q"' in browser.texts("#warnings")[0]
    assert browser.value("document.querySelectorAll('img, script').length") == 2


def test_a_heading_sorts_and_a_row_leads_to_its_branch(show, result):
    browser = show(result)
    column = browser.texts("th").index("concordant") + 1
    counts = sorted(int(row["concordant"]) for row in rows_of(result.table()))
    for expected in counts, counts[::-1]:
        browser.click(f"th:nth-child({column}) button")
        assert list(map(int, browser.texts(f"td:nth-child({column})"))) == expected
    browser.click("td")
    assert browser.texts("#branch .bar b")[3] == str(counts[-1])


@pytest.mark.parametrize("is_circular", [True, False])
def test_a_large_tree_is_searched_zoomed_and_dragged(show, is_circular):
    species = gq.simulate.model_tree(400, seed=1)
    browser = show(gq.score([species.newick()], species.tree))
    if not is_circular:
        browser.click("#circular")
    whole = browser.texts("#drawing .name")
    hidden = next(name for name in species.taxa if name not in whole and len(name) == 4)
    browser.click("#search")
    browser.type(hidden.upper())
    assert browser.texts("#drawing text.match") == [hidden]
    browser.press("Enter")
    assert not browser.texts("#drawing .hint") and browser.texts("#drawing text.match") == [hidden]
    place = "document.querySelector('text.match').getBoundingClientRect().toJSON()"
    before = browser.value(place)
    assert 0 < before["y"] < 1000
    x, y = 300, before["y"]
    for step in 30, -30:  # at an end of the tree it moves only one way
        browser.mouse("mousePressed", x, y, clickCount=1)
        browser.mouse("mouseMoved", x, y + step, buttons=1)
        browser.mouse("mouseReleased", x, y + step, clickCount=1)
        if moved := browser.value(place)["y"] - before["y"]:
            break
    assert abs(moved) == pytest.approx(30, abs=0.5)
    browser.click("#whole")
    assert browser.texts("#drawing .hint")
    for _ in range(3):
        browser.click("#zoom-in")
    assert not browser.texts("#drawing .hint")


def test_a_star_and_a_tree_from_distances_open(show):
    star = gq.infer({("a", "b", "c", "d"): 1, ("a", "c", "b", "d"): 1}, "buneman")
    assert sorted(show(star).texts("#drawing .name")) == list("abcd")
    browser = show(gq.infer(gq.simulate.model_tree(9).distances(), "nj"))
    browser.click("#to-scale")
    assert len(browser.texts("#drawing .name")) == 9 and len(browser.texts("tbody tr")) == 6
