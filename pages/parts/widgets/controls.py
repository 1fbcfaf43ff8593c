"""Widgets bound to the visitor, who keeps their values across pages and lets code set them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import streamlit as st


@dataclass(frozen=True)
class Fields:
    """The fields of the frozen dataclass at `owner.attribute`, by name. Setting one replaces the whole."""

    owner: object
    attribute: str

    def __getitem__(self, name: str) -> Any:
        return getattr(getattr(self.owner, self.attribute), name)

    def __setitem__(self, name: str, value: Any) -> None:
        setattr(self.owner, self.attribute, replace(getattr(self.owner, self.attribute), **{name: value}))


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

    def __call__(self, widget: Callable[..., Any], label: str, name: str, help: str, **options: Any) -> Any:
        """Draw `widget` for `values[name]`. A dictionary takes a `default`, if it has no value yet."""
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
            shown.update(version=shown["version"] + 1, value=value)
        key = f"{base}-{shown['version']}"
        if "value" in options:
            # It can be emptied only if its default is None, so its value is sent until it is used.
            if value is not None and (shown.get("used") != key or key not in st.session_state):
                st.session_state[key], shown["used"] = value, None
        elif choices is None:
            options["value"] = value
        else:
            options |= (
                {"index": choices.index(value)} if widget in (st.selectbox, st.radio) else {"default": value}
            )
        widget(label, key=key, help=help or None, on_change=self._keep, args=(name, key, shown), **options)
        return value

    def remembered(self, name: str, default: Any) -> Any:
        """A value that has no widget of its own."""
        return self.values.setdefault(name, default) if isinstance(self.values, dict) else self.values[name]

    def set(self, name: str, value: Any) -> None:
        self.values[name] = value

    def _keep(self, name: str, key: str, shown: dict[str, Any]) -> None:
        # A click that crosses a redraw also reports the widgets that have gone, which Streamlit takes for
        # changes. They would undo what code has set since.
        if not key.endswith(f"-{shown['version']}") or key not in st.session_state:
            return
        value = tuple(sent) if isinstance(sent := st.session_state[key], list) else sent
        if value == shown["value"] != self.values[name]:
            return
        self.values[name] = shown["value"] = value
        shown["used"] = key
        if self.changed:
            self.changed()

    def number(self, label: str, name: str, help: str, **options: Any) -> Any:
        return self(st.number_input, label, name, help, **({"step": 0.1, "format": "%g"} | options))

    def optional(self, label: str, name: str, help: str, empty: str, **options: Any) -> Any:
        """A number that may be left empty."""
        return self.number(label, name, help, value=None, placeholder=empty, **options)

    def whole(self, label: str, name: str, help: str, step: int = 1, **options: Any) -> Any:
        return self.number(label, name, help, step=step, format="%d", **options)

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
