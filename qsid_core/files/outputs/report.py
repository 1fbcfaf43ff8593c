"""A result as one HTML file that needs no network."""

import platform
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from html import escape
from importlib.metadata import version

from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from qsid_core.base.errors import Choice, InputError
from qsid_core.base.version import __version__
from qsid_core.charts.compare import compare_chart
from qsid_core.charts.diagnostics import headline_chart
from qsid_core.charts.drive import drive_chart
from qsid_core.charts.live import chains_chart, output_chart
from qsid_core.charts.logs import gains_chart
from qsid_core.charts.loop import loop_chart
from qsid_core.charts.results import (
    Curves,
    bode_chart,
    impulse_chart,
    residual_chart,
    step_chart,
    validation_chart,
)
from qsid_core.charts.simple_model import with_simple_model
from qsid_core.charts.style import Figure
from qsid_core.control.conventions import CONVENTIONS
from qsid_core.control.loop import simulate
from qsid_core.data.record import Dataset
from qsid_core.results.comparison import Comparison
from qsid_core.results.fit import Fit
from qsid_core.results.headline import Headline
from qsid_core.results.tuning import Tuning
from qsid_core.results.validation import Validation

from .advice import advice
from .model_text import model_code
from .summary import (
    fit_facts,
    log_names,
    model_facts,
    next_run_facts,
    notes_of,
    response_facts,
    run_length_text,
    self_check_facts,
    warning_text,
)
from .tuning_summary import tuning_facts
from .validation_summary import summary_of, validation_table

MOST_CHARTED = 20  # logs with charts of their own, beside any that disagree. The tables list them all.

PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval';
 style-src 'unsafe-inline'; img-src data: blob:">
<title>{title}</title><style>
body {{ font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }}
pre {{ background: #f4f5f7; padding: .6rem 1rem; white-space: pre-wrap; }}
h1, h2, td {{ overflow-wrap: anywhere; }} h2 {{ font-size: 1.1rem; margin: 1.6rem 0 .3rem; }}
th {{ text-align: left; font-weight: normal; color: #666; padding-right: 1rem; white-space: nowrap; }}
th, td {{ vertical-align: top; }} .chart {{ height: 340px; break-inside: avoid; }}
.scores {{ margin-bottom: .6rem; }} .scores :is(th, td) {{ padding-right: 1.5rem; }}
.good, .warning {{ padding: .6rem 1rem; border-radius: 6px; background: #fff4d6; }}
.good {{ background: #e3f5e9; }} .note {{ color: #666; font-size: .9rem; }}
</style><script>{plotly}</script></head><body><h1>{title}</h1>
{body}
<script>
for (const chart of document.querySelectorAll(".chart")) {{
  const {{ data, layout }} = JSON.parse(chart.dataset.figure);
  Plotly.newPlot(chart, data, layout, {{ displaylogo: false, showSendToCloud: false, responsive: true }});
}}
</script></body></html>
"""


def _table(rows: Iterable[tuple[str, object]]) -> str:
    cells = (f"<tr><th>{escape(label)}</th><td>{escape(str(value))}</td></tr>" for label, value in rows)
    return f"<table>{''.join(cells)}</table>"


def _chart(title: str, figure: Figure) -> str:
    return f'<h2>{escape(title)}</h2><div class="chart" data-figure="{escape(to_json_plotly(figure))}"></div>'


def _response(result: Comparison, simulated: bool) -> list[str]:
    """All about the first input."""
    fit, runs = result.fit, [Curves.of(result, with_next_run=not simulated)]
    parts, of = [], ""
    if len(fit.inputs) > 1:
        of = f"{fit.inputs[0]}: "
        facts = response_facts(fit) | ({} if simulated else next_run_facts(fit))
        parts = [f"<hr><h2>Input {escape(fit.inputs[0])}</h2>", _table(facts.items())]
    if not fit.problem.response.drive.is_linear:
        parts.append(_chart(f"{of}The settled output against the drive", drive_chart(fit)))
    if len(fit.records) > 1:
        parts.append(_chart(f"{of}Each log's {Headline.of(fit).name.lower()}", gains_chart(fit)))
    return [
        *parts,
        _chart(
            f"{of}Step response, with its 95% band", with_simple_model(step_chart(runs), fit.simple_model())
        ),
        _table(model_facts(fit).items()),
        *(f"<p>In {name}:</p><pre>{escape(code)}</pre>" for name, code in model_code(fit).items()),
        _chart(f"{of}Impulse response", impulse_chart(runs)),
        _chart(f"{of}Frequency response", bode_chart(runs)),
    ]


def _tuning(fit: Fit, tuning: Tuning) -> list[str]:
    request, controller = tuning.request, tuning.controller(fit)
    runs = {controller.kind.upper(): simulate(controller, request.step(fit, controller))}
    chart = loop_chart(runs, request.labels(fit))
    parts = [
        _chart("The tuned loop: a setpoint step, and then a load", chart),
        _table(tuning_facts(fit, controller, request).items()),
    ]
    try:
        export = request.export(fit, controller, to_read=True)
    except InputError as error:
        return [*parts, f'<p class="warning">{escape(str(error))}</p>']
    code = f"<p>{escape(CONVENTIONS[request.form].title)}:</p><pre>{escape(export.code)}</pre>"
    return [*parts, code, *(f"<p>{escape(note)}</p>" for note in export.notes)]


def _validation(fit: Fit, found: tuple[Validation, str] | list[tuple[str, Validation]]) -> list[str]:
    scores, facts = summary_of(found)
    if isinstance(found, list):
        charts = {
            f"Validation {number}: {name}, from other logs": one
            for number, (name, one) in enumerate(found[:MOST_CHARTED], 1)
        }
    else:
        charts = {"Validation": scores}
    headings, *rows = validation_table(scores)
    cells = ["".join(f"<th>{escape(cell)}</th>" for cell in headings)]
    cells += ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows]
    return [
        *(_chart(title, validation_chart(one)) for title, one in charts.items()),
        f'<table class="scores">{"".join(f"<tr>{row}</tr>" for row in cells)}</table>',
        _table(facts.items()),
    ]


def _output_charts(fit: Fit) -> dict[str, Figure]:
    charts = {}
    for at, name in enumerate(log_names(fit)):
        if at < MOST_CHARTED or at in fit.disagreeing:
            one = fit.for_record(at)
            title = f"Log {at + 1}, {name}: what the sensor saw (y), and what it hid (z)"
            charts[title] = output_chart(Comparison(Dataset(one.record), one, {}))
    return charts


def report(
    result: Comparison,
    choices: Iterable[Choice] = (),
    validation: tuple[Validation, str] | list[tuple[str, Validation]] | None = None,
    others: Sequence[Dataset] = (),
    tunings: Sequence[Tuning] = (),
    simulated: bool = False,
) -> str:
    """`choices` are those made before the fit, of columns and quantizer.

    `validation` has its data's name, or is what `each_from_others` found. `others` are the further logs.
    A plant that is `simulated` does not vary from run to run.
    """
    fit, headline = result.fit, Headline.of(result.fit).name
    found, facts = fit.diagnostics, fit_facts(fit, simulated)
    title, of = result.dataset.name, ""
    if more := len(fit.records) - 1:
        title, of = f"{title} and {more} more", f" in {log_names(fit)[0]}"
        charts = _output_charts(fit)
    else:
        charts = {"What the sensor saw (y), and what it hid (z)": output_chart(result)}
    charts[f"Autocorrelation of the residuals{of}"] = residual_chart(fit.for_record(0).residuals, False)
    if check := fit.chains.check:
        charts[f"The {headline.lower()}'s posterior"] = headline_chart(fit)
    else:
        charts["Chains"] = chains_chart(fit, {headline.lower(): headline, "sigma2": "σ²", "lambda": "λ"})
    told = advice(fit)
    body = [
        f'<p class="{"good" if told.trust == "yes" else "warning"}">{escape(told.finding)}</p>',
        f"<p>Next: {escape(told.next_step)}</p>",
        *(
            _chart(f"The model against {name}", compare_chart(fit.for_record(at)))
            for at, name in enumerate(log_names(fit)[:MOST_CHARTED])
        ),
        f'<p class="{"good" if found.converged else "warning"}">{escape(found.verdict)}</p>',
    ]
    body += [
        f'<p class="warning">{escape(warning_text(warning))}</p>'
        for warning in fit.warnings
        if warning.code != "not-converged"
    ]
    body += [f'<p class="note">Note: {escape(warning_text(note))}</p>' for note in fit.notes]
    body.append(_table(facts.items()))
    if validation:
        body += _validation(fit, validation)
    for tuning in tunings:
        body += _tuning(fit, tuning)
    for at in range(len(fit.inputs)):
        body += _response(result.for_input(at), simulated)
    body += [_chart(heading, figure) for heading, figure in charts.items()]
    if check:
        body += [
            "<h2>The direct method's check of itself</h2>",
            _table(self_check_facts(check, headline).items()),
        ]
        settings = asdict(fit.model) | {"method": fit.sampling.method, "seed": fit.sampling.seed}
    else:
        settings = asdict(fit.model) | asdict(fit.sampling) | {"run length": run_length_text(fit)}
    rows = [(name, "from the data" if value is None else value) for name, value in settings.items()]
    rows += [("chosen", choice) for choice in (*choices, *fit.choices)]
    rows += [("note", note) for note in notes_of([result.dataset, *others])]
    body += ["<h2>Settings</h2>", _table(rows)]
    versions = {"QSID": __version__, "Python": platform.python_version()}
    versions |= {name: version(name) for name in ("numpy", "scipy", "arviz-stats", "plotly")}
    body += ["<h2>Versions</h2>", _table(versions.items())]
    return PAGE.format(title=escape(f"QSID report: {title}"), plotly=get_plotlyjs(), body="\n".join(body))
