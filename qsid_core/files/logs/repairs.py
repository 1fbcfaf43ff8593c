"""The repairs that `select` may make to a log. Each is undone by its name in `Selection.keep`."""

REPAIRS = {
    "error-codes": "Error codes left out",
    "wraps": "Wrapped counts or angles unwrapped",
    "frozen": "Frozen output left out",
    "input-gaps": "Missing inputs bridged",
    "newest-first": "Rows reversed",
    "doubles": "Doubled rows left out",
    "shared-times": "Rows that share a time spaced evenly",
    "repeated-times": "Repeated times left out",
    "held-rows": "Values held between rows",
}
