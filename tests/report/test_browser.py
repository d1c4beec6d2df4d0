"""The pages in real headless Chromium. Every test also fails on a console error or a network request."""

import itertools
import re
import shutil
from dataclasses import replace

import pytest

from lotsmith.dsl import loads
from lotsmith.model.plan.details import ReplanRecord
from lotsmith.report.pages.plan import notebook_view, plan_page
from lotsmith.report.pages.study import Chart, Estimate, Series, StudyPage, Table
from lotsmith.result import Result
from lotsmith.studies.generate import generate
from tests.report.plans import HOSTILE_NAMES, MOLDER, hostile_result, molder_result, rotation, shop_result, works_result

sync_api = pytest.importorskip("playwright.sync_api")
expect = sync_api.expect

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
# Left to itself, Chromium calls home at every start.
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LID_RUN = '.major .piece[data-tip^="Big: run Lid"]'


@pytest.fixture(scope="module")
def browser():
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture
def show(browser, tmp_path):
    file, faults = tmp_path / "page.html", []
    page = browser.new_page(viewport={"width": 1280, "height": 1400})
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url == file.as_uri() or faults.append(request.url))

    def load(html):
        file.write_text(html, "utf-8")
        page.goto(file.as_uri())
        return page

    yield load
    page.close()
    assert not faults


def point_at(page, track, share):
    page.locator(track).first.scroll_into_view_if_needed()
    box = page.locator(track).first.bounding_box()
    page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2)


def share_of_track(page, bar):
    """Where a bar begins and ends, as shares of the chart's width."""
    box, track = page.locator(bar).first.bounding_box(), page.locator(".track").first.bounding_box()
    edges = (box["x"], box["x"] + box["width"])
    return pytest.approx([(edge - track["x"]) / track["width"] for edge in edges], abs=0.005)


def test_hovering_gives_details(show):
    page = show(plan_page(shop_result()))
    tooltip = page.locator("#tooltip")
    page.hover(LID_RUN)
    expect(tooltip).to_have_text("Big: run Lid 07:10 to 07:40 30 min, slots 8 to 10 makes 18 Lid")
    point_at(page, '[data-product="Cap"] .track', 2.5 / 12)
    expect(tooltip).to_have_text("Cap at 06:30, the end of slot 3 on hand 23 coverage target 8 buffer 60")
    point_at(page, '[data-product="Lid"] .track', 5.5 / 12)
    expect(tooltip).to_have_text("Lid at 07:00, the end of slot 6 short by 3")
    page.hover("h1")
    expect(tooltip).to_be_hidden()


def test_closed_time_is_shaded_and_both_bars_of_a_paused_batch_describe_the_whole(show):
    page = show(plan_page(works_result()))
    assert share_of_track(page, ".major .closed.paused") == [3 / 12, 5 / 12]
    for share in (1.5 / 12, 5.5 / 12):
        point_at(page, ".major .track", share)
        whole = "Old: run Cup 06:00 to 12:00 4 h and closed for 2 h, slots 1 to 6 makes 40 Cup"
        expect(page.locator("#tooltip")).to_have_text(whole)
    point_at(page, ".major .track", 4 / 12)
    expect(page.locator("#tooltip")).to_have_text("Old: closed 09:00 to 11:00 2 h, slots 4 to 5 Cup stays mounted")
    page.hover(".fill")
    expect(page.locator("#tooltip")).to_have_text("Shed, 12:00 20 of 100 taken")


def test_dragging_zooms_every_chart(show):
    page = show(plan_page(shop_result()))
    assert share_of_track(page, LID_RUN) == [7 / 12, 10 / 12]
    point_at(page, ".track", 6.5 / 12)
    page.mouse.down()
    point_at(page, ".track", 10.5 / 12)
    page.mouse.up()
    expect(page.locator("#in-view")).to_have_text("07:00 to 07:50")
    assert share_of_track(page, LID_RUN) == [1 / 5, 4 / 5]
    expect(page.locator(".axis span").first).to_have_text("07:00")
    expect(page.locator(".minor").first).to_be_visible()
    assert page.locator("#stock svg").last.get_attribute("viewBox").split()[::2] == ["6", "5"]
    point_at(page, '[data-product="Lid"] .track', 0.1)
    expect(page.locator("#tooltip")).to_contain_text("slot 7 short by 5")
    page.click("#zoom-reset")
    assert share_of_track(page, LID_RUN) == [7 / 12, 10 / 12]


def test_buttons_slider_and_wheel_move_in_time(show):
    page = show(plan_page(shop_result()))
    in_view = page.locator("#in-view")
    page.click("#zoom-in")
    expect(in_view).to_have_text("06:30 to 07:30")
    page.press("#pan", "End")
    expect(in_view).to_have_text("07:00 to 08:00")
    page.click("#zoom-out")
    expect(in_view).to_be_empty()
    point_at(page, ".track", 0.001)
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    expect(in_view).to_have_text("06:00 to 07:20")


def test_names_stay_text(show):
    name = HOSTILE_NAMES[0]
    page = show(plan_page(hostile_result()))
    assert page.title() == name
    assert page.locator("#schedule .minor .caption").all_inner_texts() == list(HOSTILE_NAMES)
    page.hover(".major .run")
    expect(page.locator("#tooltip")).to_contain_text(f"{HOSTILE_NAMES[1]}: run {name}")
    assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]


@pytest.mark.parametrize(("products", "slots", "machines"), [(16, 288, 1), (8, 96, 20), (4, 2016, 1)])
def test_large_plans_stay_legible(show, products, slots, machines):
    page = show(plan_page(rotation(loads(generate(products, slots, 1, machines, cranes=3)), batch=14)))
    assert page.locator("#schedule").bounding_box()["height"] < 1400
    assert page.evaluate("document.documentElement.scrollWidth") <= 1280
    boxes = [label.bounding_box() for label in page.locator("#schedule .axis span").all()]
    assert len(boxes) >= 5
    assert all(left["x"] + left["width"] < right["x"] for left, right in itertools.pairwise(boxes))


def test_printing_unfolds_every_product_and_hides_the_controls(show):
    page = show(plan_page(rotation(loads(generate(7, 24, 1, machines=4)))))
    expect(page.locator("#stock svg:visible")).to_have_count(7)
    page.evaluate("addEventListener('beforeprint', () => (window.folded = charts.querySelector('.group:not([open])')))")
    assert page.pdf().startswith(b"%PDF")
    assert page.evaluate("window.folded === null")
    page.emulate_media(media="print")
    expect(page.locator("#zoom-in")).to_be_hidden()


def test_the_planners_lists_come_first_and_orders_stay_text(show):
    page = show(plan_page(molder_result()))
    titles = ["Late orders", "Dispatch list", "Changeovers", "Stock at the end of each day", "Load by day", "Schedule"]
    assert page.locator("h2").all_inner_texts()[:6] == titles
    expect(page.locator("#late td").first).to_have_text("<b>8</b>")
    expect(page.locator("#in-view")).to_have_text("Mon 2 Mar 06:00 to Tue 3 Mar 22:00")


def test_the_dispatch_list_is_narrowed_and_printed_alone_on_a4(show):
    page = show(plan_page(rotation(loads(generate(3, 192, 1, machines=3)), batch=40)))

    def sheets():
        page.evaluate("window.print = () => {}")  # Headless Chromium has no dialog, so `pdf` does the printing.
        page.click("#dispatch .print")
        pdf = page.pdf(prefer_css_page_size=True)
        return [tuple(map(int, size)) for size in re.findall(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", pdf)]

    assert sheets() == [(841, 594)] * 3
    page.select_option("#shift", index=2)
    expect(page.locator("#dispatch tbody:visible")).to_have_count(3)
    assert len(sheets()) == 1
    page.select_option("#machine", label="Press2")
    expect(page.locator("#dispatch .machine:visible")).to_have_text(re.compile("^Press2"))
    expect(page.locator(".alone")).to_have_count(0)


def test_a_replan_shows_what_is_frozen_released_changed_and_dropped(show):
    result = molder_result(text=MOLDER.replace("idle(Red);", "idle(Red); released: Red 14 h;"))
    lid = result.schedule[3].to_dict()
    changes = (
        {"machine": "A", "change": "longer", "before": lid | {"last": 30}, "after": lid},
        {"machine": "A", "change": "dropped", "before": lid | {"first": 37, "last": 40}, "after": None},
    )
    page = show(plan_page(replace(result, replan=ReplanRecord("", 0, frozen={"A": 4}, changes=changes))))
    for mark, slots in {"frozen": (0, 4), "released": (0, 14), "changed": (24, 34), "dropped": (36, 40)}.items():
        assert share_of_track(page, f".piece.{mark}") == [slot / 40 for slot in slots]
    page.hover(".piece.changed")
    expect(page.locator("#tooltip")).to_have_text("A: run Lid, longer was Tue 3 Mar 06:00 to 12:00")


def test_a_result_without_a_plan_opens(show):
    expect(show(plan_page(Result(shop_result().plant, "infeasible", "search", 0))).locator(".bad")).to_be_visible()


def test_views_in_one_notebook_disturb_neither_each_other_nor_the_notebook(show):
    views = notebook_view(shop_result()) + notebook_view(hostile_result())
    page = show(f'<!DOCTYPE html><meta charset="utf-8"><link rel="icon" href="data:,"><p class="key">cell</p>{views}')
    assert share_of_track(page, '.piece[title^="Big: run Lid"]') == [7 / 12, 10 / 12]
    expect(page.locator("p.key")).to_have_css("display", "block")
    assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]


@pytest.mark.parametrize("kind", ["line", "bar"])
def test_a_study_gives_its_intervals_on_hover(show, kind):
    name = HOSTILE_NAMES[1]
    chart = Chart(name, kind, [name, "b"], [Series(name, [Estimate(12.5, 8, 17), 3]), Series("b", [1, 2])], name, name)
    page = show(StudyPage(name, name, [Table(name, [name], [[name]], name), chart], "bad", [name]).html())
    page.hover(".datum")
    expect(page.locator("#tooltip")).to_contain_text(f"{name}: 12.5 (8 to 17)")
    assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]
