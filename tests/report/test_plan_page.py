import re
from dataclasses import replace
from html import unescape

import pytest

import lotsmith
from lotsmith.model.plan.ledger import ledger
from lotsmith.report.pages.charts.palette import paint
from lotsmith.report.pages.charts.stock import stock_chart
from lotsmith.report.pages.plan import plan_page
from lotsmith.result import Result
from tests.drawing import draw_text
from tests.report.plans import SHOP, SHOP_PLAN, rotation, shop_result, works_result


def text_of(page, section=None):
    part = re.search(rf'<section id="{section}".*?</section>', page, re.S)[0] if section else page
    return " ".join(unescape(re.sub(r"<(style|script).*?</\1>|<[^>]*>", " ", part, flags=re.S)).split())


def test_the_lists_give_the_plans_figures():
    page = plan_page(shop_result())
    assert "Lid 06:40 07:20 5 07:10 Big is full, mostly with Cap" in text_of(page, "late")
    assert "× priority 22 100 2,200" in text_of(page, "cost")
    assert "changeovers begun 10 1 10" in text_of(page, "cost")
    assert text_of(page, "changeovers").endswith(
        "under way 06:10 Small Knob Doors 20 min crane ☐ "
        "06:50 07:10 Big Cap Lid 20 min crane ☐ "
        "07:20 07:20 Small Doors Knob 0 min ☐"
    )
    assert "crane busy 25%" in text_of(page, "schedule")


def test_the_page_says_how_far_from_optimal_the_plan_can_be():
    result = replace(shop_result(), objective=2000, bound=1900)
    assert "No plan costs less than 1,900, so this one is at most 100 (5%) from optimal" in text_of(plan_page(result))
    assert "no bound to say how far" in text_of(plan_page(shop_result()))
    assert "proved that no plan costs less" in text_of(plan_page(shop_result("optimal")))


def test_a_proved_first_level_is_not_called_optimal():
    result = shop_result(text=SHOP.replace("+ uncovered", "then uncovered"), bound=2200)
    text = text_of(plan_page(result))
    assert "Feasible plan. Its first level is proved optimal." in text
    assert "Level 1 2,200" in text
    text = text_of(plan_page(replace(result, levels=(2200, 80), bounds=(2200, 60))))
    assert "No such plan costs less than 60 on level 2, so this one is at most 20 (25%) from optimal" in text
    assert "Gap to the bound, level 2 25% bound 60" in text


def test_broken_rules_are_listed():
    text = text_of(plan_page(shop_result(text=SHOP.replace("buffer: 60", "buffer: 30"))))
    assert "breaks the plant's rules" in text
    assert "06:40, slot 5: Cap runs above its buffer of 30" in text


@pytest.mark.parametrize(("status", "headline"), [("infeasible", "Infeasible."), ("unknown", "No plan found.")])
def test_a_result_without_a_plan_has_a_verdict_and_no_chart(status, headline):
    page = plan_page(Result(shop_result().plant, status, "search", 1))
    assert headline in text_of(page)
    assert "<section" not in page


def test_an_infeasible_plant_is_explained(cli, tmp_path):
    (tmp_path / "shop.plant").write_text(SHOP + "require no backorders\n")
    assert cli("solve", tmp_path / "shop.plant", "-o", tmp_path / "plan.html").status == 1
    assert re.search(r"Infeasible\..*(Left|Right).*\(line \d+\)", text_of((tmp_path / "plan.html").read_text("utf-8")))


def test_a_stock_line_keeps_its_corners_and_its_crossings_of_zero():
    chart = stock_chart(shop_result().plant.time, ledger(shop_result().plant, SHOP_PLAN)["Lid"])
    assert chart.on_hand == "-1,0 0,9 4.5,0 8.25,0 10,7 12,3 13,0"
    assert chart.backlog == "-1,0 0,0 4.5,0 7,-5 8.25,0 12,0 13,0"


def test_patterns_go_on_where_colours_run_out():
    assert len({paint(index) for index in range(51)}) == 51
    assert len({paint(index).colour for index in range(17)}) == 17


def test_drawn_plants_all_render():
    for seed in range(40):
        result = rotation(lotsmith.loads(draw_text(seed)))
        page = plan_page(result)
        assert page.count("<svg") == len(result.plant.products)
        assert not re.search(r"\b(nan|inf|None)\b", re.sub(r"<(style|script).*?</\1>", "", page, flags=re.S))


@pytest.mark.parametrize(
    ("horizon", "product"),
    [
        ("1 slot; slot: 1 s", "rate: 1 per slot"),
        ("4 slots; slot: 0.1 s; start: 00:00:01", f"rate: 0.{'0' * 40}1 per slot; buffer: 0"),
        ("3 slots; slot: 9000 d", "rate: 999999999999.0000000001 per slot; stock: -999999999999; demand: 1 per h"),
    ],
)
def test_extreme_plants_render(horizon, product):
    text = f"time {{ horizon: {horizon} }}; product A {{ {product} }}; machine M {{ start: any }}"
    assert "M: run A" in plan_page(rotation(lotsmith.loads(text)))


def test_a_result_shows_its_chart_in_a_notebook_without_script_or_ids():
    view = lotsmith.Result(**vars(shop_result()))._repr_html_()
    assert "<svg" in view
    assert "Big: run Cap" in view
    assert not re.search(r"<script| id=", view)


def test_a_whole_shops_page_counts_what_a_closure_interrupts_once():
    page = plan_page(works_result())
    assert text_of(page, "changeovers").endswith(
        "12:00 13:00 Old Cup empty 1 h ☐ 14:00 17:00 New empty Cup 2 h crane mold Cup, last on Old ☐"
    )
    assert "Cup makes 55 in 2 runs on Old, New" in text_of(page, "stock")
    assert page.count("<svg") == 2
    assert "Old 100% 20% 9 h 44% 11% 1 1 New 0% 60% 9 h 11% 22% 1 1" in text_of(page, "load")
    assert "period 1 period 2 Cup 0 10 -15 Lid 0 -6 -12" in text_of(page, "days")
    assert "Cup 18:00 18:00 15 18:00 mold Cup is on Old" in text_of(page, "late")
    assert "cost of the units made 27.5" in text_of(page, "cost")
    assert all(
        row in text_of(page, "schedule") for row in ("crane busy 18%", "Shed up to 20% full", "mold Cup Old New")
    )
    assert "production_cost" not in plan_page(shop_result())


def test_a_page_says_what_it_leaves_out_of_a_very_large_plan(monkeypatch):
    for name, most in (("SEGMENTS_DRAWN", 6), ("CHARTED_SLOTS", 12), ("LIST_ROWS", 1), ("STOCK_CELLS", 2)):
        monkeypatch.setattr(f"lotsmith.report.pages.plan.MOST_{name}", most)
    page = plan_page(works_result())
    assert (page.count("<svg"), page.count("chart-row minor"), page.count("☐")) == (1, 0, 1)
    assert "New runs 100% of its open time\n17:00 to 18:00" in page
    assert "New: run Cup" not in page
    for remark in (
        "From 12:00 on, a bar's height",
        "1 of the 2 products",
        "first 1 of 2.",
        "The workbook has them all",
    ):
        assert remark in text_of(page)
