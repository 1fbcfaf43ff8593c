"""Share: a link, a report, a project, exports and a script."""

from urllib.parse import urlencode, urljoin

import streamlit as st

from pages.parts import shell
from pages.parts.panels import downloads, logs, remedies, running, validating
from pages.parts.state.link import link_values
from pages.parts.state.session import current
from qsid_core.files.outputs import export

shell.guard()
visitor = current()
running.page_top(visitor, "Share")
result = running.finished_result(visitor)
fit = result.fit
remedies.in_a_line(visitor)

left, right = st.columns(2, border=True)
with left:
    st.markdown("**Report**")
    st.caption("One HTML file that opens offline: charts, settings, warnings, validation and any tuning.")
    if validating.is_ready(visitor):
        shell.download("Download the report", "report.html", downloads.report_of, visitor, of=result)
    st.markdown("**Link**")
    if visitor.simulating:
        st.caption("It carries the settings and the seed, so it repeats this simulation.")
        st.code(
            f"{urljoin(st.context.url or '', '.')}?{urlencode(link_values(visitor.simulation))}",
            None,
            wrap_lines=True,
        )
    else:
        st.caption("A link cannot carry an uploaded log. Send the project instead.")
with right:
    st.markdown("**Project**")
    st.caption("Every log, the settings, the draws and any tuning, to open again later.")
    shell.download("Save the project", downloads.PROJECT, downloads.project_of, visitor, of=result)
    logs.uploader(visitor, "Open a project", "project", type="qsid")

st.markdown("**Exports**")
with st.container(horizontal=True):
    for label, name, write, help in (
        ("Impulse and step (CSV)", "estimate.csv", export.estimate_csv, "With their 95% bands."),
        ("Bode (CSV)", "frequency.csv", export.frequency_csv, "Magnitude and phase, with their 95% bands."),
        (
            "SciPy model",
            "model.npz",
            export.scipy_npz,
            '`signal.dlti(f["num"], f["den"], dt=float(f["dt"]))`',
        ),
        ("MATLAB model", "model.mat", export.matlab_mat, "`load model.mat; tf(num, den, dt)`"),
        (
            "Draws for ArviZ",
            "draws.npz",
            export.draws_npz,
            '`az.from_dict({"posterior": dict(np.load(path))})`',
        ),
    ):
        shell.download(label, name, downloads.exported, visitor, write, of=result, help=help)
    if not all(term.drive.is_linear for term in fit.problem.responses):
        help = "The settled output against the input, with its 95% band."
        shell.download(
            "Drive (CSV)", "drive.csv", downloads.exported, visitor, export.drive_csv, of=result, help=help
        )
    if len(fit.records) > 1:
        help = "Each log's own gain, with its 95% band."
        shell.download(
            "Logs (CSV)", "logs.csv", downloads.exported, visitor, export.logs_csv, of=result, help=help
        )

st.markdown("**Copy as Python**")
stopped = not visitor.result.has_chains and fit.chains.sweeps < fit.sampling.sweeps
gives = "runs this stopped fit to its end" if stopped else "gives the same numbers"
st.caption(f"This script {gives}. The copy button is at its top right.")
st.code(downloads.script_of(visitor), "python", wrap_lines=True)
