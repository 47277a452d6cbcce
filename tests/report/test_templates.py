"""The page in headless Chromium, which is found on the PATH or in BAYES_MRTENSOR_BROWSER."""

import io
import os
import re
import shutil
import warnings

import pytest
from playwright.sync_api import sync_playwright
from pypdf import PdfReader

import bayes_mrtensor as bm
from tests.support import city

pytestmark = pytest.mark.slow
TEAMS = {
    "Alder Rovers": "</script><img src=x onerror=alert(1)>",
    "Birch Rovers": "\"'><svg onload=alert(2)> {{ 7*7 }} &amp;",
    "Cedar Rovers": "東京ヴェルディ",
    "Damson Rovers": "Borussia" + "Mönchengladbach" * 4,
}
PLAYERS = {"No. 4": "<b onclick=alert(3)>Bold</b>", "No. 5": "</template><script>alert(4)</script>"}
FIRST, SECOND, THIRD, _ = TEAMS.values()
PHONE = {"width": 360, "height": 740}
OVERLAPS = """() => [...document.querySelectorAll("svg")].flatMap((svg) => {
    const boxes = [...svg.querySelectorAll(":scope > text, .names text")]
        .map((text) => [text.textContent, text.getBoundingClientRect()]).filter(([, box]) => box.width);
    return boxes.flatMap(([name, a], i) => boxes.slice(0, i)
        .filter(([, b]) => a.left < b.right && b.left < a.right && a.top + 1 < b.bottom && b.top + 1 < a.bottom)
        .map(([other]) => [name, other]));
})"""  # noqa: E501
SMALLEST_TEXT = """() => Math.min(...[...document.querySelectorAll("main *")]
    .filter((e) => e.checkVisibility() && e.getBoundingClientRect().width > 0)
    .filter((e) => [...e.childNodes].some((node) => node.nodeType == 3 && node.data.trim()))
    .map((e) => parseFloat(getComputedStyle(e).fontSize) * (e.getScreenCTM?.().a ?? 1)))"""


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = os.environ.get("BAYES_MRTENSOR_BROWSER") or next(
        filter(None, map(shutil.which, names)), None
    )
    if path is None:
        pytest.skip("install Chromium, or name it in BAYES_MRTENSOR_BROWSER")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def hostile(league, actions):
    events = actions.replace({"team": TEAMS, "player": PLAYERS, "recipient": PLAYERS})
    matches = league.matches.replace(TEAMS).assign(side=["home", "away"] * 12)
    tensor = bm.tensorize(events).with_matches(matches)
    return bm.fit_mcmc(tensor, prior="atlas", effects=("team", "opponent", "side"), progress=False)


@pytest.fixture(scope="module")
def report(hostile, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    return bm.write_report(
        hostile, folder, fixtures=[(FIRST, SECOND), (THIRD, FIRST)], evaluate=False
    )


@pytest.fixture
def visit(browser):
    """Opens a page. No page may log an error, raise a dialog or ask for anything but itself."""
    faults, contexts = [], []

    def open_page(path, **options):
        contexts.append(browser.new_context(offline=True, **options))
        page, own = contexts[-1].new_page(), path.as_uri()
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
        page.goto(own)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


def heading(page):
    (shown,) = page.locator("h1:visible").all_inner_texts()
    return shown


def every_view(page):
    for name in page.evaluate("[...document.querySelectorAll('.view')].map((view) => view.id)"):
        page.evaluate("(name) => { location.hash = name }", name)
        page.evaluate("document.querySelectorAll('details').forEach((one) => { one.open = true })")
        yield name


def crowded_map(folder):
    league = bm.datasets.simulate(teams=32, rounds=1, passes=100)
    options = {"motifs": 6, "rank": 2, "prior": "flat", "max_iter": 50, "progress": False}
    fit = bm.fit_map(bm.tensorize(league.events, scales=2), **options)
    return bm.write_report(fit, folder, evaluate=False)


def one_match(fit, folder):
    tensor = fit.tensor.select(fit.tensor.networks[:2])
    return bm.write_report(
        bm.fit_mcmc(tensor, prior="atlas", progress=False), folder, evaluate=False
    )


def trips(folder):
    table = city.trips(14).replace({"Hill Street 1": FIRST, "Hill Street 2": FIRST})
    tensor = bm.tensorize(bm.read_events(table, quiet=True))
    fit = bm.fit_map(tensor, motifs=3, rank=3, prior="flat", max_iter=50, progress=False)
    return bm.write_report(fit, folder, evaluate=False)


@pytest.mark.parametrize("script", [True, False], ids=["with JavaScript", "without"])
def test_each_team_is_one_click_away_and_has_its_own_link(visit, report, script):
    page = visit(report, java_script_enabled=script)
    home = heading(page)
    for team in TEAMS.values():
        page.locator(".teams").get_by_role("link", name=team, exact=True).click()
        assert heading(page) == team
        assert page.locator("h1:visible").bounding_box()["y"] < 200
        assert page.locator(".panel:visible").count() == 4
        assert page.locator("table:visible").count() == 0
        page.locator("summary:visible", has_text="Who plays which passes").click()
        assert PLAYERS["No. 4"] in page.locator(".who:visible").inner_text()
        page.reload()
        assert heading(page) == team
        page.go_back()
        assert heading(page) == home
    page.get_by_role("link", name="Checks", exact=True).click()
    assert heading(page) == "Data and checks"
    page.get_by_role("link", name="Match plan", exact=True).click()
    assert heading(page) == f"{FIRST} v {SECOND}"
    assert page.locator("select:visible").count() == 2 * script


def test_a_family_opens_into_motifs_and_scales(visit, report):
    page = visit(report)
    page.get_by_role("link", name="Details", exact=True).click()
    assert page.locator(".family .motif:visible").count() == 0
    page.locator(".family summary", has_text="Through midfield").click()
    assert page.locator(".family .motif:visible svg").count() == 3 * 3
    assert "midfield" in page.locator(".family .motif:visible").first.inner_text()


def test_a_picked_fixture_is_the_named_one_and_has_a_link(visit, report, hostile):
    page = visit(report)
    page.get_by_role("link", name="Match plan", exact=True).click()
    page.get_by_label("Home").select_option(label=THIRD)
    page.get_by_label("Away").select_option(label=FIRST)
    picked = page.locator(".sheet:visible").inner_text()
    page.get_by_role("link", name="The forecast, by kind of pass").click()
    wanted = bm.analysis.preview(hostile, THIRD, FIRST)["events"].round().astype(int).astype(str)
    assert page.locator("#picked td:nth-child(2):visible").all_inner_texts() == wanted.tolist()
    page.go_back()

    link = page.url
    page.get_by_role("link", name=f"{THIRD} v {FIRST}").click()
    assert page.locator(".sheet:visible").inner_text() == picked
    page.goto("about:blank")
    page.goto(link)
    assert page.locator(".sheet:visible").inner_text() == picked


def test_hostile_names_make_no_elements(visit, report):
    page = visit(report)
    assert page.locator("img, [onload], [onclick], [onerror]").count() == 0
    assert page.locator("script").count() == 2
    assert set(page.locator("select").first.locator("option").all_text_contents()) == {
        *TEAMS.values()
    }


def test_a_finding_opens_its_passes(visit, report):
    page = visit(report, viewport={"width": 1200, "height": 800})
    assert page.locator(".examples li:visible").count() == 0
    page.locator(".examples summary:visible").first.click()
    lines = page.locator(".examples li:visible").all_inner_texts()
    assert len(lines) == page.locator(".examples circle:visible").count() > 2
    assert all(re.fullmatch(r".+, \d+(\+\d+)?′ v .+", line) for line in lines)


def test_a_plan_prints_on_an_a4_page_for_each_side(visit, report):
    page = visit(report)
    page.get_by_role("link", name="Match plan", exact=True).click()
    sheets = PdfReader(io.BytesIO(page.pdf(prefer_css_page_size=True))).pages
    assert len(sheets) == 2
    assert [round(size / 72 * 25.4) for size in sheets[0].mediabox[2:]] == [210, 297]
    for sheet in sheets:
        text = " ".join(sheet.extract_text().split())
        for title in ("What to expect", "Whom to stop", "can be pressed", "meets our game"):
            assert text.count(title) == 1
        assert "Checks" not in text
    assert not any(sheet.images for sheet in sheets)  # nothing is a bitmap


@pytest.mark.parametrize("kind", ["league", "32 teams", "one match", "trips"])
def test_every_view_is_legible_on_a_phone_and_on_a_desk(visit, report, hostile, tmp_path, kind):
    makers = {
        "league": lambda folder: report,
        "32 teams": crowded_map,
        "one match": lambda folder: one_match(hostile, folder),
        "trips": trips,
    }
    path = makers[kind](tmp_path)
    for viewport in (PHONE, {"width": 1200, "height": 800}):
        page = visit(path, viewport=viewport)
        if kind == "32 teams":
            page.get_by_role("link", name="Details", exact=True).click()
            assert page.locator("#details .scatter text:visible").count() == 32
        for view in every_view(page):
            assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"], view
            assert page.evaluate(OVERLAPS) == [], view
            assert page.evaluate(SMALLEST_TEXT) >= 10, view
    assert page.locator("main svg:not([aria-label])").count() == 0


#: Where some words of an element's text start on the screen, in the order in which they are given.
LEFT_EDGES = """(element, words) => {
    const walker = document.createTreeWalker(element, NodeFilter.SHOW_TEXT), letters = [];
    while (walker.nextNode()) {
        for (let i = 0; i < walker.currentNode.length; i++) letters.push([walker.currentNode, i]);
    }
    let from = 0;
    return words.map((word) => {
        const at = element.textContent.indexOf(word, from), range = document.createRange();
        const [node, i] = letters[at];
        from = at + word.length;
        range.setStart(node, i);
        range.setEnd(node, i + 1);
        return range.getBoundingClientRect().left;
    });
}"""


def test_right_to_left_names_reorder_nothing(visit, league, tmp_path):
    teams = dict(zip(TEAMS, ("الأهلي", "מכבי חיפה", "الزمالك", "Elm\u202e"), strict=True))
    players = {f"No. {shirt}": "لاعب" + "ابتثجحخدذرز"[shirt - 1] for shirt in range(1, 12)}
    events = league.events.replace({"team": teams, "player": players, "recipient": players})
    matches = league.matches.replace(teams).assign(goals_for=[2, 1] * 12, goals_against=[1, 2] * 12)
    tensor = bm.tensorize(events).with_matches(matches)

    def reads(element, *words):
        edges = element.evaluate(LEFT_EDGES, words)
        assert edges == sorted(edges), element.inner_text()

    fit = bm.fit_mcmc(tensor, prior="atlas", effects=("team", "opponent"), progress=False)
    home, away = matches["team"][:2]
    report = bm.write_report(fit, tmp_path / "league", fixtures=[(home, away)], evaluate=False)
    page = visit(report, viewport={"width": 1200, "height": 800})
    for view in every_view(page):
        if view == "details":
            cells = page.locator("#results td:first-child:visible", has_text="2–1").all()
            assert len(cells) > 10
            for cell in cells:
                first, second = cell.inner_text().split(" 2–1 ")
                reads(cell, first, "2", "1", second)
            for label in page.locator("#results .wide text").all():
                reads(label, *re.search(r"(\d)–(\d)", label.text_content()).groups())
        elif view.startswith("preview"):
            reads(page.locator("h1:visible"), home, " v ", away)
        elif view.startswith("team"):
            cell = page.locator(".who:visible td.text").first
            reads(cell, *re.findall(r"لاعب\w|\d+%", cell.inner_text().split("\n")[0]))
    assert set(page.locator("select").first.locator("option").all_text_contents()) == {
        *teams.values()
    }

    page = visit(one_match(fit, tmp_path / "match"))
    assert heading(page) == f"{away} 1–2 {home}"  # by name, since nothing gives the sides
    reads(page.locator("h1").first, away, "1", "2", home)


SMALL = {"width": 390, "height": 844}


def test_planning_a_match_gives_a_link_and_the_other_box_swaps(visit, report):
    page = visit(report, viewport=SMALL)
    page.locator(".teams").get_by_role("link", name=THIRD, exact=True).click()
    page.get_by_role("link", name="Plan a match.").click()
    assert heading(page) == f"{THIRD} v {SECOND}"
    link = page.url
    page.get_by_label("Home").select_option(label=SECOND)
    assert heading(page) == f"{SECOND} v {THIRD}"
    page.goto("about:blank")
    page.goto(link)
    assert heading(page) == f"{THIRD} v {SECOND}"


#: The marks and figures that reach beyond their picture.
CLIPPED = """() => [...document.querySelectorAll(".examples svg :is(circle, text)")].filter((mark) => {
    const [a, b] = [mark, mark.ownerSVGElement].map((one) => one.getBoundingClientRect());
    return a.width && (a.left < b.left || a.right > b.right || a.top < b.top || a.bottom > b.bottom);
}).length"""  # noqa: E501


@pytest.mark.parametrize("media", ["screen", "print"])
def test_no_mark_is_clipped_at_the_edge_of_the_pitch(visit, report, media):
    page = visit(report, viewport=SMALL)
    page.emulate_media(media=media)
    for view in every_view(page):
        assert page.evaluate(CLIPPED) == 0, view
    page.emulate_media(media="screen")
    page.evaluate("location.hash = 'findings'")
    for x, y in ((0, 0), (105, 68)):
        page.locator(".examples circle:visible").first.evaluate(
            "(one, [x, y]) => { one.cx.baseVal.value = x; one.cy.baseVal.value = y }", [x, y]
        )
        assert page.evaluate(CLIPPED) == 0


def test_a_printed_teams_page_has_every_finding_and_no_empty_heading(visit, report):
    page = visit(report, viewport=SMALL)
    for team in (FIRST, SECOND, THIRD):
        page.evaluate("location.hash = 'findings'")
        page.locator(".teams").get_by_role("link", name=team, exact=True).click()
        findings = page.locator(".view:visible .findings > li").count()
        sheets = PdfReader(io.BytesIO(page.pdf(prefer_css_page_size=True))).pages
        text = " ".join(" ".join(sheet.extract_text() for sheet in sheets).split())
        assert findings > 0
        assert text.split("What sets them apart")[1].count("Expect ") >= findings
        assert "The tables" not in text


def test_what_is_not_used_before_a_match_is_behind_one_link(visit, report):
    page, details = visit(report, viewport=SMALL), "#styles, .family, #results, .forecast"
    for view in every_view(page):
        shown = page.locator(f":is({details}):visible").count()
        assert bool(shown) == (view == "details"), view


def test_a_plan_says_so_if_the_numbers_are_in_doubt(visit, hostile, tmp_path):
    with warnings.catch_warnings(action="ignore", category=bm.FitWarning):
        short = {"effects": ("team", "opponent"), "warmup": 2, "draws": 8, "progress": False}
        fit = bm.fit_mcmc(hostile.tensor, prior="atlas", **short)
        page = visit(bm.write_report(fit, tmp_path, evaluate=False), viewport=SMALL)
    doubt = page.locator(".trust:visible b").inner_text()
    page.get_by_role("link", name="Match plan", exact=True).click()
    page.emulate_media(media="print")
    assert page.locator(".plan:visible .trust b").all_inner_texts() == [doubt] * 2
