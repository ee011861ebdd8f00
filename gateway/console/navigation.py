"""The two rows of links at the top of a page: the sections, and the tabs of the present one."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, get_args

from gateway.console.declaring import Page, Section
from gateway.console.links import link

_CARRIED = ("day", "month", "point")  # from one tab of a section to another


class Entry(NamedTuple):
    """A link of the navigation."""

    text: str
    href: str
    current: bool


class Navigation(NamedTuple):
    """A page's navigation. A section with one page has no tabs."""

    sections: list[Entry]
    tabs: list[Entry]


def navigation(pages: Sequence[Page], under: str | None, parameters: Mapping[str, str]) -> Navigation:
    """Returns the navigation of a page that stands under that name and has these parameters."""
    tabbed = [page for page in pages if page.tab]
    present = next((page.section for page in tabbed if page.name == under), None)

    def href(page: Page) -> str:
        carried = [name for name in _CARRIED if page.section == present and name in page.query.model_fields]
        return link(page.name, **{name: parameters.get(name) for name in carried})

    firsts = {page.section: page for page in reversed(tabbed)}
    sections = [Entry(name, href(firsts[name]), name == present) for name in get_args(Section) if name in firsts]
    tabs = [Entry(page.tab or "", href(page), page.name == under) for page in tabbed if page.section == present]
    return Navigation(sections, tabs if len(tabs) > 1 else [])
