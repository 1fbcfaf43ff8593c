"""A console in which each line announces one named value, as ESPHome's does:

    [09:18:25][D][sensor:094]: 'Vat Temperature': Sending state 21.06 °C with 1 decimals of accuracy
    [09:18:25.120][S][switch]: 'Heater' >> ON

It becomes a long table, with a row for each report.
"""

import re

from qsid_core.base.limits import check_rows, claim
from qsid_core.data.record import FEWEST_ROWS
from qsid_core.files.logs.table.lines import Row, check_share_of_lines, numbered_lines, spread_lines
from qsid_core.files.logs.table.sheets import Sheet, named

from .file import File
from .labelled_items import NUMBER, split_stamp

ANNOUNCED = re.compile(
    r"""(?P<quote>['"])(?P<name>[^'"]{1,100}(?:'s[^'"]{0,100})?)(?P=quote)(?::| -)? ?"""
    r"(?:Sending state|>>|New state is|(?:changed|updated)(?: from \S{1,40}(?: \S{1,12})?)? to"
    r"|is|=|(?<=: )(?=[-\d])) ?"
    rf"(?:(?P<number>{NUMBER}|nan) ?(?P<unit>(?!with )[^\s\d,;:(][^\s,;]{{0,11}})?|"
    r"'?(?P<word>[^\W\d]\w{0,30})'?)"
    r" *(?:with \d+ decimals of accuracy|\([^()]{0,200}\))?$"
)
LONGEST = 400  # characters in such a line
SAMPLED, LEAST_SHARE = 200, 0.05  # lines, and how many of them must be reports
REPORT_BYTES = 600  # measured


def console_sheets(file: File) -> list[Sheet]:
    sample = spread_lines(file.text, SAMPLED)
    if sum(bool(_report(line)) for line in sample) <= LEAST_SHARE * len(sample):
        return []
    check_share_of_lines(file.text, _report)
    rows, others = [], 0
    for at, line in numbered_lines(file.text):
        if cells := _report(line.rstrip()):
            rows.append(Row(at, cells))
            if len(rows) % 1000 == 0:
                check_rows(len(rows))
                claim(1000 * REPORT_BYTES)
        else:
            others += bool(line.strip())
    if len(rows) < FEWEST_ROWS:
        return []
    notes = [f"Of the lines, {len(rows):,} are reports, and {others:,} others were left out."] * bool(others)
    names = {row.cells[1] for row in rows}
    form = {"format": "a console", "data": f"from row {rows[0].line}"}
    if len(names) > 1:
        return [Sheet(rows, named(["time", "sensor", "value", "unit"]), form, notes)]
    alone = (Row(row.line, row.cells[::2]) for row in rows)
    return [Sheet(alone, named(["time", names.pop()], ["", rows[0].cells[3]]), form, notes)]


def _report(line: str) -> list[str] | None:
    """Its time, name, value and unit. Two values in a line make it one of labelled values."""
    if len(line) > LONGEST or not ("'" in line or '"' in line):
        return None
    time, rest = split_stamp(line)
    found = ANNOUNCED.match(rest, quote.start()) if time and (quote := re.search("['\"]", rest)) else None
    return found and [time, found["name"], found["number"] or found["word"], found["unit"] or ""]
