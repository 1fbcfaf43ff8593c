"""Update as I drag. Nothing here calls Streamlit."""

from dataclasses import replace

from .preview import check_quick, preview_of
from .runs import Result
from .settings import moved
from .view import BeforeDrag
from .visitor import Visitor


def suit_method(visitor: Visitor) -> None:
    """Only the direct method is quick enough for a drag. The visitor's own comes back afterwards.

    Choosing another method, on any page, ends the drag.
    """
    settings, view, before = visitor.settings, visitor.view, visitor.view.before_drag
    if before and view.drag and before.source == view.source and settings.method != "direct":
        visitor.view = view.without_drag(view.source)
        return
    if before and (not view.drag or before.source != view.source):
        name = "simulation" if before.source == "Simulate" else "uploaded"
        if (held := getattr(visitor, name)).method == "direct":
            noise = before.noise if held.noise == before.noise_in_drag else held.noise
            setattr(visitor, name, replace(held, method=before.method, noise=noise))
        visitor.view = view = replace(view, before_drag=None)
        if before.source == view.source and visitor.settings != settings:
            visitor.attempt(visitor.run, "Instant")
    if view.drag:
        now = BeforeDrag(view.source, settings.method, settings.noise)
        visitor.view = replace(view, before_drag=view.before_drag or now)
        visitor.settings = replace(settings, method="direct", noise=now.noise_in_drag)


def follow(visitor: Visitor, name: str, value: float) -> Result:
    """A quick fit with one slider at `value`, which is not kept. Raises InputError if there is none."""
    work, settings = visitor.work, moved(visitor.settings, name, value)
    check_quick(settings, visitor.result)
    work.preview = preview = preview_of(visitor.described(settings), work.preview or visitor.result)
    return preview.result
