"""A result as a workbook: the plan to edit, and then the planner's lists, each set up to print on A4."""

import io

from openpyxl import Workbook

from lotsmith.model.plan.expiry import can_expire
from lotsmith.model.plan.result import ResultData
from lotsmith.report.lists.by_day import load_by_day, movements_by_day, stock_by_day
from lotsmith.report.lists.costs import costs
from lotsmith.report.lists.dispatch import dispatch
from lotsmith.report.lists.lateness import all_orders, lateness
from lotsmith.report.lists.materials import buyers_lists, expiry_list
from lotsmith.report.lists.resources import resources_by_day
from lotsmith.report.lists.setters import setters_list
from lotsmith.report.lists.view import PlanView
from lotsmith.report.plan_tables.writing import fill_plan_sheet
from lotsmith.report.workbook.chart import add_chart
from lotsmith.report.workbook.record import add_record
from lotsmith.report.workbook.sheets import add_dispatch, add_listings, add_styles


def plan_workbook(result: ResultData, shifts: str | None = None) -> bytes:
    """The plan stays the first sheet: that is the one that other programs read, and that is saved as CSV."""
    workbook = Workbook()
    view = PlanView(result, shifts)
    fill_plan_sheet(workbook.worksheets[0], result)
    if result.schedule:
        add_styles(workbook, view.time)
        add_listings(workbook, "Late orders" if view.evaluation.orders else "Shortages", lateness(view))
        for listing in buyers_lists(view):
            add_listings(workbook, listing.title, [listing])
        if can_expire(view.plant):
            add_listings(workbook, "Expiry", [expiry_list(view)])
        add_dispatch(workbook, dispatch(view))
        add_listings(workbook, "Setters", [setters_list(view)])
        add_listings(workbook, "Stock", [stock_by_day(view)])
        if (movements := movements_by_day(view)).rows:
            add_listings(workbook, "Movements", [movements])
        add_listings(workbook, "Load", [load_by_day(view)])
        if view.resource_uses:
            add_listings(workbook, "Resources", [resources_by_day(view)])
        add_chart(workbook, view)
        if view.evaluation.orders:
            add_listings(workbook, "Orders", [all_orders(view)])
        add_listings(workbook, "Cost", [costs(view)])
        add_record(workbook, result)
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()
