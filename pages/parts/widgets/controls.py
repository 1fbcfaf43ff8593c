"""Widgets bound to the visitor, who keeps their values across pages and lets code set them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import streamlit as st

from qsid_core import InputError

from .typed import typed_number, typed_whole, written

Parser = Callable[[str], Any]


@dataclass(frozen=True)
class Fields:
    """The fields of the frozen value at `owner.attribute`, by name. Setting one replaces the whole."""

    owner: object
    attribute: str

    def __getitem__(self, name: str) -> Any:
        return getattr(getattr(self.owner, self.attribute), name)

    def __setitem__(self, name: str, value: Any) -> None:
        whole = getattr(self.owner, self.attribute)
        changed = (
            whole._replace(**{name: value}) if hasattr(whole, "_replace") else replace(whole, **{name: value})
        )
        setattr(self.owner, self.attribute, changed)


class Controls:
    """Draws widgets that show and set `values`. `prefix` keeps their keys apart from other sets'.

    `changed` is called after a widget has set its value.
    """

    def __init__(
        self, values: Fields | dict[str, Any], prefix: str, changed: Callable[[], None] | None = None
    ) -> None:
        # A widget on a new page is a new widget, which takes its value only through a key not seen before.
        self.values, self.prefix = values, f"{prefix}{st.session_state['visit']}"
        self.changed = changed

    def __call__(
        self,
        widget: Callable[..., Any],
        label: str,
        name: str,
        help: str,
        parse: Parser | None = None,
        **options: Any,
    ) -> Any:
        """Draw `widget` for `values[name]`. A dictionary takes a `default`, if it has no value yet.

        `parse` makes the value from a box's text.
        """
        if isinstance(self.values, dict) and "default" in options:
            self.values.setdefault(name, options.pop("default"))
        choices = options.get("options")
        if widget is st.multiselect:
            assert choices is not None
            self.values[name] = tuple(each for each in self.values[name] if each in choices)
        elif choices is not None and self.values[name] not in choices:
            self.values[name] = choices[0]
        value, base = self.values[name], f"{self.prefix}-{name}-{widget.__name__}"
        # A value sent through the session state is lost if another run of the script overtakes this one. So
        # it goes as the widget's default, and a value that code has changed gets a new widget.
        shown = st.session_state.setdefault(f"{base}-shown", {"version": 0, "value": value})
        if shown["value"] != value:
            shown = st.session_state[f"{base}-shown"] = {"version": shown["version"] + 1, "value": value}
        key = f"{base}-{shown['version']}"
        if parse:
            options["value"] = shown.setdefault("text", written(value))
        elif choices is None:
            options["value"] = value
        else:
            options |= (
                {"index": choices.index(value)} if widget in (st.selectbox, st.radio) else {"default": value}
            )
        if fault := shown.get("fault"):
            label = f"{label} · :red[{fault}]"
        widget(
            label, key=key, help=help or None, on_change=self._keep, args=(name, base, key, parse), **options
        )
        return value

    def remembered(self, name: str, default: Any) -> Any:
        """A value that has no widget of its own."""
        return self.values.setdefault(name, default) if isinstance(self.values, dict) else self.values[name]

    def set(self, name: str, value: Any) -> None:
        self.values[name] = value

    def _keep(self, name: str, base: str, key: str, parse: Parser | None) -> None:
        shown = st.session_state[f"{base}-shown"]
        # A click that crosses a redraw also reports the widgets that have gone, which Streamlit takes for
        # changes. They would undo what code has set since.
        if not key.endswith(f"-{shown['version']}") or key not in st.session_state:
            return
        value = tuple(sent) if isinstance(sent := st.session_state[key], list) else sent
        if parse:
            shown.update(text=value, fault="")
            try:
                value = parse(str(value))
            except InputError as error:
                shown["fault"] = f"Not used. {error}"
                return
        if value == shown["value"] != self.values[name]:
            return
        self.values[name] = shown["value"] = value
        if self.changed:
            self.changed()

    def number(self, label: str, name: str, help: str, **options: Any) -> Any:
        """A box of text, since a browser's own box for numbers reads 2,5 as 25."""
        return self(st.text_input, label, name, help, partial(typed_number, needed=True), **options)

    def optional(
        self, label: str, name: str, help: str, empty: str, parse: Parser = typed_number, **options: Any
    ) -> Any:
        """A number that may be left empty."""
        return self(st.text_input, label, name, help, parse, placeholder=empty, **options)

    def whole(self, label: str, name: str, help: str, step: int = 1, **options: Any) -> Any:
        return self(st.number_input, label, name, help, step=step, format="%d", **options)

    def optional_whole(self, label: str, name: str, help: str) -> Any:
        return self.optional(label, name, help, "Auto", typed_whole)

    def choice(self, label: str, name: str, help: str, names: dict[Any, str], **options: Any) -> Any:
        return self(st.selectbox, label, name, help, options=list(names), format_func=names.get, **options)

    def one_of(self, label: str, name: str, names: dict[Any, str]) -> Any:
        """A choice with all its options in view."""
        return self(st.radio, label, name, "", options=list(names), format_func=names.get)

    def several(self, label: str, name: str, help: str, options: list[str], **more: Any) -> Any:
        """A tuple of `options`, in the order in which they were chosen."""
        return self(st.multiselect, label, name, help, options=options, **more)

    def segments(self, label: str, name: str, help: str, options: list[str], **more: Any) -> Any:
        return self(st.segmented_control, label, name, help, options=options, required=True, **more)
