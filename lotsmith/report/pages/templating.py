"""Renders the pages' templates. Whatever a template is given is escaped."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from lotsmith.report.text import counted, number, percent


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("lotsmith.report.pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, percent=percent, counted=counted)
    return environment


def render(template: str, **context: object) -> str:
    page = _environment().get_template(template).render(context)
    # A file name that is not valid Unicode must not keep the page from being written.
    return page.encode(errors="replace").decode()
