"""A result as one HTML file that needs no network."""

import platform
from collections.abc import Iterable
from dataclasses import asdict
from html import escape
from importlib.metadata import version

from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from qsid_core.base.errors import Choice
from qsid_core.base.version import __version__
from qsid_core.charts.diagnostics import gain_chart
from qsid_core.charts.live import chains_chart, output_chart
from qsid_core.charts.results import (
    Curves,
    bode_chart,
    impulse_chart,
    residual_chart,
    step_chart,
    validation_chart,
)
from qsid_core.results.comparison import Comparison
from qsid_core.results.prediction import Validation

from .summary import fit_facts, run_length_text, self_check_facts
from .validation_summary import validation_facts

PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval';
 style-src 'unsafe-inline'; img-src data: blob:">
<title>{title}</title><style>
body {{ font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }}
h1, td {{ overflow-wrap: anywhere; }} h2 {{ font-size: 1.1rem; margin: 1.6rem 0 .3rem; }}
th {{ text-align: left; font-weight: normal; color: #666; padding-right: 1rem; white-space: nowrap; }}
th, td {{ vertical-align: top; }} .chart {{ height: 340px; break-inside: avoid; }}
.good, .warning {{ padding: .6rem 1rem; border-radius: 6px; background: #fff4d6; }}
.good {{ background: #e3f5e9; }}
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


def report(
    result: Comparison, choices: Iterable[Choice] = (), validation: tuple[Validation, str] | None = None
) -> str:
    """`choices` are those made before the fit, of columns and quantizer. `validation` has its data's name."""
    fit, runs = result.fit, [Curves.of(result)]
    found, facts = fit.diagnostics, fit_facts(fit)
    charts = {
        "Step response, with its 95% band": step_chart(runs),
        "Impulse response": impulse_chart(runs),
        "Frequency response": bode_chart(runs),
        "What the sensor saw (y), and what it hid (z)": output_chart(result),
        "Autocorrelation of the residuals": residual_chart(fit.residuals, False),
    }
    if check := fit.chains.check:
        charts["The gain's posterior"] = gain_chart(fit)
    else:
        charts["Chains"] = chains_chart(fit, {"gain": "Gain", "sigma2": "σ²", "lambda": "λ"})
    if validation:
        charts["Validation"] = validation_chart(validation[0], fit.record.labels)
        facts |= validation_facts(*validation)
    body = [f'<p class="{"good" if found.converged else "warning"}">{escape(found.verdict)}</p>']
    body += [
        f'<p class="warning"><b>{warning.code}</b> · {escape(warning.message)}</p>'
        for warning in fit.warnings
        if warning.code != "not-converged"
    ]
    body.append(_table(facts.items()))
    for title, figure in charts.items():
        body.append(
            f'<h2>{title}</h2><div class="chart" data-figure="{escape(to_json_plotly(figure))}"></div>'
        )
    if check:
        body += ["<h2>The direct method's check of itself</h2>", _table(self_check_facts(check).items())]
        settings = asdict(fit.model) | {"method": fit.sampling.method, "seed": fit.sampling.seed}
    else:
        settings = asdict(fit.model) | asdict(fit.sampling) | {"run length": run_length_text(fit)}
    rows = [(name, "from the data" if value is None else value) for name, value in settings.items()]
    rows += [("chosen", choice) for choice in (*choices, *fit.choices)]
    body += ["<h2>Settings</h2>", _table(rows + [("note", note) for note in result.dataset.notes])]
    versions = {"QSID": __version__, "Python": platform.python_version()}
    versions |= {name: version(name) for name in ("numpy", "scipy", "arviz-stats", "plotly")}
    body += ["<h2>Versions</h2>", _table(versions.items())]
    return PAGE.format(
        title=escape(f"QSID report: {result.dataset.name}"), plotly=get_plotlyjs(), body="\n".join(body)
    )
