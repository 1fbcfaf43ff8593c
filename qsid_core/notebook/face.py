"""What `Presentable`'s methods call."""

from plotly.graph_objects import Figure

from qsid_core.base.checks import one_of
from qsid_core.base.threads import one_thread

from .figures import charts
from .tables import summary
from .words import display

__all__ = ["as_html", "as_text", "plot", "summary"]

HEIGHT = 400  # pixels


def as_text(value: object) -> str:
    return display(value).text()


def as_html(value: object) -> str:
    return display(value).html()


@one_thread()
def plot(value: object, kind: str | None) -> Figure:
    kinds = charts(value)
    chart = kinds[next(iter(kinds)) if kind is None else one_of(kind, "The kind of chart", kinds)]()
    # The dashboard's charts take the page's colours, and here there is no page to take them from.
    paper = {"template": "plotly_white", "paper_bgcolor": "white", "plot_bgcolor": "white", "height": HEIGHT}
    return Figure(chart["data"], chart["layout"] | paper)
