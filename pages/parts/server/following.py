"""Answer a slider that is being dragged, with the charts of a quick fit.

This goes round Streamlit, which would lay out the whole page again for each answer, and halve the rate.
"""

import asyncio
from collections.abc import Sequence

from plotly.io.json import to_json_plotly
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from pages.parts.state import drag
from pages.parts.state.stays import visitor_with
from pages.parts.state.visitor import Visitor
from qsid_core import InputError
from qsid_core.charts.diagnostics import headline_chart
from qsid_core.charts.live import output_chart, response_chart

PATH = "qsid/follow"
# First come, first served, and each slider asks only when it has been answered. So drags take turns with each
# other, and together take one thread from the other visitors' runs.
_one_at_a_time = asyncio.Lock()


async def follow(request: Request) -> Response:
    visitor, query = visitor_with(request.headers.get("x-qsid-token", "")), request.query_params
    try:
        if visitor is None:
            raise InputError("The server no longer knows this tab. Reload the page.")
        async with _one_at_a_time:
            charts = await run_in_threadpool(
                _charts,
                visitor,
                query.get("name", ""),
                float(query.get("value", "nan")),
                query.getlist("chart"),
            )
    except ValueError as error:
        return JSONResponse({"error": str(error)})
    return JSONResponse({"charts": charts})


def _charts(visitor: Visitor, name: str, value: float, wanted: Sequence[str]) -> dict[str, str]:
    whole = drag.follow(visitor, name, value).comparison
    shown = whole.for_input(visitor.picked)
    makers = {
        "response": lambda: response_chart(shown),
        "gain": lambda: headline_chart(shown.fit),
        "output": lambda: output_chart(whole),
    }
    return {name: to_json_plotly(make()) for name, make in makers.items() if name in wanted}
