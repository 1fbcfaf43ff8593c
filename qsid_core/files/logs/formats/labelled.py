"""Logs whose samples are lines of labelled values, among any other messages."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

from qsid_core.base.limits import MOST_LOGS, check_count, check_rows, claim
from qsid_core.data.record import FEWEST_ROWS
from qsid_core.files.logs.table.cells import number
from qsid_core.files.logs.table.lines import COMMENT, Row, check_share_of_lines, numbered_lines, spread_lines
from qsid_core.files.logs.table.sheets import Sheet, named

from .file import File
from .labelled_items import BARE, Shape, full_labels, read_line, split_stamp

SAMPLED = 400  # lines. A print's log has a report in about one line of a hundred.
TIMED = 10  # times the weight for lines with a time: a crash dumps more numbered lines than a log has samples
NEARLY_ALL = 0.9  # of the values. A group that holds so many, as "Recv:" does, tells nothing apart.
REPORT_BYTES, SHAPE_BYTES = 250, 500  # measured, for a line and for each label of a new shape


class Report(NamedTuple):
    line: int
    time: str
    shape: int
    values: str  # joined, since millions of short strings would take ten times the memory


@dataclass(frozen=True)
class Item:
    group: str
    label: str
    unit: str


Items = dict[int, list[Item | None]]  # for each shape and each of its values


def labelled_sheets(file: File) -> list[Sheet]:
    """A sheet for each run, since a device's clock starts again with it. None if the text is no such log."""
    text = file.text
    sample = [line for line in spread_lines(text, SAMPLED) if not COMMENT.match(line)]
    others = [line for line in sample if not read_line(line)]
    if len(sample) - len(others) <= sum(map(_is_a_tables_row, others)):
        return []
    check_share_of_lines(text, read_line)
    shapes, sources = _read(text)
    candidates = []
    for source, reports in sources.items():
        if len(reports) >= FEWEST_ROWS:
            counts = Counter(report.shape for report in reports)
            items = _recurring(_items({at: shapes[at] for at in counts}, counts), counts, bool(source))
            size = sum(count * sum(map(bool, items[at])) for at, count in counts.items())
            timed = source == "clock" or "." in reports[0].time
            candidates.append((size * (TIMED if timed else 1), source, items))
    if not candidates:
        return []
    _, source, items = max(candidates, key=lambda each: each[0])
    return _sheets(text, source, [each for each in sources[source] if any(items[each.shape])], items)


def _is_a_tables_row(line: str) -> bool:
    stamp, rest = split_stamp(line[:1000])
    values = len(BARE.findall(rest.replace(",", " ").replace('"', " "))) + bool(stamp)
    return values > 1 and 2 * values > len(re.findall(r"[^\s,;|]+", rest))


def _read(text: str) -> tuple[list[Shape], dict[str, list[Report]]]:
    shapes: dict[Shape, int] = {}
    sources: dict[str, list[Report]] = defaultdict(list)
    for at, line in numbered_lines(text):
        if ("=" in line or ":" in line) and not COMMENT.match(line) and (found := read_line(line.rstrip())):
            known = len(shapes)
            if (shape := shapes.setdefault(found.shape, known)) == known:
                claim(SHAPE_BYTES * len(found.values))
            reports = sources[found.source]
            reports.append(Report(at, found.time, shape, "\0".join(found.values)))
            if len(reports) % 1000 == 0:
                check_rows(len(reports))
                claim(1000 * REPORT_BYTES)
    return list(shapes), sources


def _items(shapes: dict[int, Shape], counts: Counter[int]) -> Items:
    """A label that never has a number, and at times nothing at all, heads a group: "bed:" or "Recv:"."""
    kinds = defaultdict(set)
    for shape in shapes.values():
        for label, mark, kind in zip(shape.labels, shape.marks, shape.kinds, strict=True):
            kinds[label].add(kind if mark == ":" else "n")
    heads = {label for label, seen in kinds.items() if " " in seen and seen <= {" ", "w"}}
    items: Items = {}
    groups: Counter[str] = Counter()
    for at, shape in shapes.items():
        group, items[at], targets = "", [], []
        seen: Counter[tuple[str, str]] = Counter()
        for short, label, unit, kind in zip(
            shape.labels, full_labels(shape), shape.units, shape.kinds, strict=True
        ):
            if short in heads:
                group = short
                items[at].append(None)
                continue
            seen[group, label] += 1
            label += f" #{seen[group, label]}" if seen[group, label] > 1 else ""
            groups[group] += counts[at]
            items[at].append(Item(group, label, unit))
            if kind == "t":
                targets.append(Item(group, f"{label} target", unit))
        items[at] += targets
    common = {group for group, count in groups.items() if count >= NEARLY_ALL * groups.total()}
    if "" not in common:
        for own in items.values():
            own[:] = [Item("", e.label, e.unit) if e and e.group in common else e for e in own]
    return items


def _name(item: Item) -> str:
    return f"{item.group}.{item.label}" if item.group else item.label


def _recurring(items: Items, counts: Counter[int], timed: bool) -> Items:
    """Without settings and messages. Where lines have no time, an item must keep pace with the commonest."""
    lines: Counter[str] = Counter()
    for at, own in items.items():
        lines.update({_name(item): counts[at] for item in own if item})
    commonest, most = max(lines.items(), key=lambda pair: pair[1], default=("", 0))
    kept = {name for name, count in lines.items() if count >= (2 if timed else most / 2)}
    for own in items.values():
        if commonest in (names := [_name(item) for item in own if item]):
            kept.update(name for name in names if lines[name] > 1)
    if most < FEWEST_ROWS or len(kept) < 2:
        kept = set()
    return {at: [e if e and _name(e) in kept else None for e in own] for at, own in items.items()}


def _sheets(text: str, source: str, reports: list[Report], items: Items) -> list[Sheet]:
    if not reports:
        return []
    units: dict[str, Counter[str]] = defaultdict(Counter)
    for shape, count in Counter(report.shape for report in reports).items():
        for item in filter(None, items[shape]):
            units[_name(item)][item.unit] += count
    usual = {name: each.most_common(1)[0][0] for name, each in units.items()}
    unused = text.count("\n") + (not text.endswith("\n")) - len(reports)
    notes = (
        [f"Of the lines, {len(reports):,} are reports, and {unused:,} others were left out."]
        if unused
        else []
    )
    if source:
        name = "stamp" if "time" in usual else "time"
        usual = {name: "s" if "." in reports[0].time else ""} | {k: v for k, v in usual.items() if k != name}
    places = {name: at for at, name in enumerate(usual)}
    # A value in another unit than its column's keeps it, so that mV cannot pass for V.
    cells = {
        shape: [(places[_name(e)], e.unit if e.unit != usual[_name(e)] else "") if e else None for e in own]
        for shape, own in items.items()
    }
    runs, restarts = _runs(reports) if source.startswith("#") else ([reports], [])
    above = islice(numbered_lines(text), 0 if source else min(reports[0].line - 1, 1000))
    metadata = [Row(at, [line.strip()], line.strip()) for at, line in above]
    return [
        Sheet(
            _rows(run, cells, len(usual)),
            named(list(usual), list(usual.values())),
            {"format": "labelled lines", "data": f"from row {run[0].line}"},
            notes + restarts if at == 1 else [],
            metadata,
            " ",
            f"run {at}" if len(runs) > 1 else "",
        )
        for at, run in enumerate(runs, 1)
    ]


def _runs(reports: list[Report]) -> tuple[list[list[Report]], list[str]]:
    times = [number(report.time, "," if "," in report.time else ".") or 0.0 for report in reports]
    starts = [at for at, (before, now) in enumerate(pairwise(times), 1) if now < before]
    runs = [reports[start:end] for start, end in pairwise([0, *starts, len(reports)])]
    long = [run for run in runs if len(run) >= FEWEST_ROWS]
    if not starts or 2 * sum(map(len, long)) < len(reports):
        return [reports], []
    check_count(len(long), MOST_LOGS, "restarts", "Cut the file to the part that you need.")
    note = (
        f"Time starts again in row {reports[starts[0]].line}, so each run is a log of its own. Of "
        f"{len(runs):,} runs, {len(long):,} are long enough."
    )
    return long, [note]


def _rows(
    reports: Iterable[Report], cells: dict[int, list[tuple[int, str] | None]], width: int
) -> Iterator[Row]:
    """Lines with no time of their own share a row, until a label comes again."""
    row = None
    for report in reports:
        pairs = zip(cells[report.shape], report.values.split("\0"), strict=True)
        own = {cell[0]: value + cell[1] if value else "nan" for cell, value in pairs if cell}
        if not row or report.time or any(row.cells[at] for at in own):
            if row:
                yield row
            row = Row(report.line, [report.time, *[""] * (width - 1)])
        for at, value in own.items():
            row.cells[at] = value
    if row:
        yield row
