"""The planner's lists as data: late orders, dispatch, changeovers, and stock and load by day.

Each is built once here, with its headings and its wording. The terminal, the workbook and the page only lay it out.
"""
