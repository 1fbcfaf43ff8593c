"""A table of estimates, with this log's intervals and another run's."""

from collections.abc import Callable

from pages.parts.state.memo import kept
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from qsid_core import Fit
from qsid_core.base.spoken import Quantity
from qsid_core.files.outputs.summary import each_input
from qsid_core.results.headline import Headline

Numbers = Callable[[Fit], dict[str, Quantity]]


def show(visitor: Visitor, numbers: Numbers, with_other_inputs: bool = True) -> None:
    """The `numbers` of the input that is shown, and then the gain from each other."""
    fit, picked = visitor.result.comparison.fit, visitor.picked

    def rows_of(fit: Fit) -> dict[str, Quantity]:
        others = kept(_other_gains, fit, picked) if with_other_inputs else {}
        return kept(numbers, fit.for_input(picked)) | others

    own = rows_of(fit)
    rows = {name: list(each) for name, each in own.items()}
    if visitor.simulating or fit.is_next_run:
        text.numbers(["Estimate", "95% interval" if visitor.simulating else "Next run (95%)"], rows)
        return
    for name, other in rows_of(fit.next_run).items():
        if name in own:
            rows[name].append(other.interval if other.unit == own[name].unit else other.interval_with_unit)
    text.numbers(["Estimate", "This log (95%)", "Another run"], rows)


def _other_gains(fit: Fit, picked: int) -> dict[str, Quantity]:
    others = [(one.inputs[0], Headline.of(one)) for at, one in enumerate(each_input(fit)) if at != picked]
    return {f"{own.name} from {name}": Quantity.of(own.value, *own.band, own.unit) for name, own in others}
