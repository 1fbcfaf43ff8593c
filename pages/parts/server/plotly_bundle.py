"""plotly.js from the Python package, so that the pages need no other host.

Three quarters of it are kinds of trace that QSID never draws, such as maps and 3D, and starting those was
most of a first visit's wait. The bundle is a row of modules, `var name = wrap(() => {...});`, that load each
other by `name()`. The last one registers the traces. So modules that nothing wanted loads can be left out.
"""

import re
from collections import defaultdict
from itertools import pairwise

TRACES = {"bar", "box", "contour"}  # scatter is built in
COMPILE_AHEAD = "//# allFunctionsCalledOnLoad\n"  # Chromium then compiles it in another thread
NAME = r"[\w$]+"
LOADS = re.compile(rf"(?<![\w$.])({NAME})\(\)")
# One that was written with `export` has another wrapper, and stays with the module that it follows.
ES_MODULE = re.compile(rf"[, ]([\w$]{{2,}})={NAME}\(\(\)=>\{{")
REGISTERS = re.compile(rf"(?<=\.register\(\[)(?:{NAME}\(\),){{30,}}{NAME}\(\)(?=\]\))")


def trimmed(source: str) -> str:
    """With only TRACES; or all of it, if this version is laid out in another way."""
    if not (registered := REGISTERS.search(source)):
        return source
    wraps = re.findall(rf"var {NAME}=({NAME})\(", source[registered.start() - 100 : registered.start()])
    start = rf"(?<=[;}}])var ({NAME})={re.escape(wraps[0] if wraps else '?')}\((?:\([\w$,]*\)|{NAME})=>\{{"
    starts = list(re.finditer(start, source))
    modules = {first[1]: source[first.start() : second.start()] for first, second in pairwise(starts)}
    kinds = {_trace_of(name, modules): name for name in LOADS.findall(registered[0])}
    if len(modules) != len(starts) - 1 or not set(kinds) >= TRACES:
        return source
    calls = ",".join(f"{name}()" for kind, name in kinds.items() if kind in TRACES)
    last = source[starts[-1].start() : registered.start()] + calls + source[registered.end() :]
    owners = defaultdict(set, {name: {name} for name in modules})
    for name, code in modules.items():
        for each in ES_MODULE.findall(code):
            owners[each].add(name)
    needed: set[str] = set()
    waiting = [last]
    while waiting:
        for name in {owner for each in LOADS.findall(waiting.pop()) for owner in owners[each]} - needed:
            needed.add(name)
            waiting.append(modules[name])
    kept = "".join(code for name, code in modules.items() if name in needed)
    return COMPILE_AHEAD + source[: starts[0].start()] + kept + last


def _trace_of(name: str, modules: dict[str, str]) -> str | None:
    """A registered module only passes on another, which names its kind of trace."""
    inner = "".join(modules.get(each, "") for each in LOADS.findall(modules.get(name, "")))
    found = re.search(r'moduleType:"trace",name:"(\w+)"', inner)
    return found[1] if found else None
