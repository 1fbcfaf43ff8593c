"""The boxes that take files, the list of logs, and the picker among them."""

from collections.abc import Callable, Sequence
from typing import Any

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.uploaded_file_manager import UploadedFile

from pages.parts.state import several
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls, Fields
from qsid_core.data.record import Dataset
from qsid_core.workflow import Setup

MOST_UNFOLDED = 6  # a longer list would push the other controls off the screen


def uploader(
    visitor: Visitor,
    label: str,
    name: str,
    action: Callable[[Visitor, Sequence[several.File]], None] = several.take_all,
    **options: Any,
) -> None:
    """A box that hands its files to `action`. It is empty again afterwards, so it lists no stale file."""
    uses = st.session_state.setdefault(f"{name}-uses", 0)
    key = f"{name}-{uses}"

    def take() -> None:
        given = st.session_state[key]
        # A run that overtakes this one calls it again, with the files already released.
        files = [
            each for each in (given if isinstance(given, list) else [given]) if isinstance(each, UploadedFile)
        ]
        if not files:
            return
        st.session_state[f"{name}-uses"] = uses + 1
        _release(files)
        visitor.attempt(action, visitor, [(file.getvalue(), file.name) for file in files])
        if not visitor.error:
            opened = f"{len(files)} logs are open." if len(files) > 1 else f"{files[0].name} is open."
            st.toast(text.literal(opened))
        visitor.catch_up()

    st.file_uploader(label, key=key, on_change=take, **options)


def _release(files: list[UploadedFile]) -> None:
    """Streamlit would keep a replaced box's files until the tab closes, outside the limit on memory."""
    if (context := get_script_run_ctx()) and (
        drop := getattr(context.uploaded_file_mgr, "remove_file", None)
    ):
        for file in files:
            drop(context.session_id, file.file_id)


def show(visitor: Visitor) -> None:
    """The sidebar's part."""
    help = (
        "A text or JSON log, a workbook, a MAT or Parquet file, a zip of them, or a project. Several logs of "
        "one plant are fitted together. What you drop here replaces what is loaded."
    )
    uploader(visitor, "Log file", "upload", help=help, accept_multiple_files=True)
    if not visitor.logs.first:
        return
    count, inputs = len(visitor.logs), ", ".join(visitor.uploaded.inputs) or "no input"
    st.caption(text.literal(f"Using {visitor.logs.name}: {inputs} to {visitor.uploaded.output}."))
    if count > 1:
        with st.expander(f"The {count} logs") if count > MOST_UNFOLDED else st.container():
            _list(visitor)
    with st.expander("Add logs"):
        help = "Other runs of the same plant. They are fitted with what is loaded."
        uploader(
            visitor, "More logs of this plant", "more", several.add, help=help, accept_multiple_files=True
        )
        help = (
            "Columns are matched by name, or else by role. To say which is which, write the first log's "
            "name, then =, and then the other log's. Put ; between pairs."
        )
        Controls(Fields(visitor, "uploaded"), "logs")(
            st.text_input, "Columns with other names", "matches", help, placeholder="Heater=pwm; Temp=T1"
        )


def _list(visitor: Visitor) -> None:
    for at, log in enumerate(visitor.logs):
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", wrap=False):
            st.caption(text.literal(f"{at + 1}: {log.table.name}"), width="stretch")
            remove_button(visitor, at, "Remove", "remove", type="tertiary")


def remove_button(visitor: Visitor, at: int, label: str, key: str, **options: Any) -> None:
    """Leaves out the log at this position, and fits the rest."""

    def remove(digest: str) -> None:
        several.remove(visitor, digest)
        visitor.catch_up()

    digest = visitor.logs[at].digest
    st.button(label, key=f"{key}-{digest}", on_click=visitor.attempt, args=(remove, digest), **options)


def picker(visitor: Visitor) -> None:
    """Where there are several logs: whose record is shown."""
    if len(logs := visitor.logs) > 1 and not visitor.simulating:
        help = "All logs are fitted together. This picks whose record is shown."
        names = {at: f"Log {at + 1}: {log.table.name}" for at, log in enumerate(logs)}
        Controls(Fields(visitor, "view"), f"view-{hash(tuple(log.digest for log in logs))}").choice(
            "Log to show", "log", help, names, width=260, label_visibility="collapsed"
        )


def picked(visitor: Visitor, setup: Setup) -> Dataset:
    """The whole of the picked log, whatever range is fitted."""
    at = visitor.picked_log
    return setup.others[at - 1][1] if at else setup.whole
