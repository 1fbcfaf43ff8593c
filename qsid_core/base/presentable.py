"""What every public value offers a person: text, HTML, a table and a chart.

Those are made in `notebook/`, which lies above the charts, and so cannot be imported here. The package's
`__init__` says how to load it.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from pandas import DataFrame
    from plotly.graph_objects import Figure


class Printable:
    """A dataclass that inherits this needs `repr=False`."""

    _face: ClassVar[Callable[[], Any]]

    def __repr__(self) -> str:
        return str(Printable._face().as_text(self))

    def _repr_html_(self) -> str:
        return str(Printable._face().as_html(self))


class Presentable(Printable):
    """It has a table and charts too."""

    def summary(self) -> "DataFrame":
        """The main numbers as a pandas DataFrame, in the record's units.

        Returns:
            A row for each quantity, with the columns `value`, `low`, `high` and `unit`. `low` to `high` is
            the 95% interval. A fit's rows are its simple model's parameters. A record has a row for each
            column, and a validation one for each model. A plan has each band's relative half-width.

        Examples:
            >>> list(fit.summary().index[:3])
            ['gain', 'time_constant', 'dead_time']
        """
        return Printable._face().summary(self)

    def plot(self, kind: str | None = None) -> "Figure":
        """One of the dashboard's charts.

        Args:
            kind: which chart; left out, the first of these. A fit has "compare", "step", "impulse", "bode",
                "chains", "output", "posterior", "residuals", "drive" and "logs". A controller has "loop" and
                "margins", and a plan "test" and "length". The other values have one chart each.

        Returns:
            A Plotly Figure. A notebook shows it, and a script calls its `show` or `write_html`.

        Raises:
            InputError: if there is no such kind. The message lists those that there are.

        Examples:
            >>> fit.plot("step").write_html("step.html")
        """
        return Printable._face().plot(self, kind)
