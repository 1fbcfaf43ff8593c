"""Units of inputs and outputs, as headers spell them, and the conversions between them."""

import math
import re
import unicodedata
from typing import Any, NamedTuple

from .time_units import SECONDS, seconds_in


class Unit(NamedTuple):
    """A value v is (v + zero) * size in the base unit of its `kind`."""

    kind: str
    size: float
    zero: float = 0.0


class Conversion(NamedTuple):
    """A value v becomes factor * v + shift. A difference, or a gain, takes only the factor."""

    factor: float = 1.0
    shift: float = 0.0

    def __call__(self, values: Any) -> Any:
        return self.factor * values + self.shift


SAME = Conversion()
CELSIUS = "°C"
PREFIXES = {"n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2, "k": 1e3, "M": 1e6}
PREFIX_WORDS = {"": 1.0, "micro": 1e-6, "milli": 1e-3, "centi": 1e-2, "kilo": 1e3}
# Each symbol's unit, the prefixes that it takes, and its names.
METRIC = {
    "V": (Unit("voltage", 1), "nμumk", "volt"),
    "A": (Unit("current", 1), "nμumk", "amp ampere"),
    "W": (Unit("power", 1), "μumkM", "watt"),
    "Ω": (Unit("resistance", 1), "mkM", "ohm"),
    "Ohm": (Unit("resistance", 1), "mkM", ""),
    "Hz": (Unit("frequency", 1), "mkM", "hertz"),
    "m": (Unit("length", 1), "nμumck", "meter metre"),
    "g": (Unit("mass", 1e-3), "mk", "gram"),
    "N": (Unit("force", 1), "mk", "newton"),
    "Nm": (Unit("torque", 1), "mck", ""),
    "Pa": (Unit("pressure", 1), "hkM", "pascal"),
    "bar": (Unit("pressure", 1e5), "m", "bar"),
    "L": (Unit("volume", 1e-3), "μum", "liter litre"),
    "rad": (Unit("angle", 1), "μum", "radian"),
}
OTHERS = {
    "°C C degC Celsius centigrade": Unit("temperature", 1),
    "m°C mdegC": Unit("temperature", 1e-3),
    "°F F degF Fahrenheit": Unit("temperature", 5 / 9, -32),
    "K °K degK kelvin": Unit("temperature", 1, -273.15),
    "% percent pct %RH RH%": Unit("share", 1e-2),
    "‰ permille": Unit("share", 1e-3),
    "ppm": Unit("share", 1e-6),
    "ppb": Unit("share", 1e-9),
    "fraction pu 0-1 0..1": Unit("share", 1),
    "Vdc": Unit("voltage", 1),
    "barg bara": Unit("pressure", 1e5),  # each log has its own offset, which takes up the atmosphere
    "psi psig psia": Unit("pressure", 6894.757293168),
    "atm": Unit("pressure", 101_325),
    "Torr mmHg": Unit("pressure", 101_325 / 760),
    "mmH2O": Unit("pressure", 9.80665),
    "cmH2O": Unit("pressure", 98.0665),
    "inH2O": Unit("pressure", 249.08891),
    "in inch inches": Unit("length", 0.0254),
    "ft foot feet": Unit("length", 0.3048),
    "lb": Unit("mass", 0.45359237),
    "lbf": Unit("force", 4.4482216152605),
    "kgf": Unit("force", 9.80665),
    "m3": Unit("volume", 1),
    "cm3 cc": Unit("volume", 1e-6),
    "° deg degree": Unit("angle", math.pi / 180),
    "rev revolution turn": Unit("angle", 2 * math.pi),
    "rpm r/min U/min 1/min": Unit("angle/time", 2 * math.pi / 60),
    "rps": Unit("angle/time", 2 * math.pi),
    "lpm": Unit("volume/time", 1e-3 / 60),
    "mph": Unit("length/time", 0.44704),
    "count cnt LSB": Unit("count", 1),
}
UNITS = (
    {word: Unit("time", size) for word, size in SECONDS.items()}
    | {word: unit for words, unit in OTHERS.items() for word in words.split()}
    | {
        spelling: unit._replace(size=unit.size * size)
        for symbol, (unit, prefixes, names) in METRIC.items()
        for spelling, size in (
            (symbol, 1.0),
            *((prefix + symbol, PREFIXES[prefix]) for prefix in prefixes),
            *((word + name, size) for word, size in PREFIX_WORDS.items() for name in names.split()),
        )
    }
)
NO_UNIT = ("", "-", "1", "a.u.", "au", "none", "n/a")
BARE_DEGREES = ("°", "deg", "degree", "degrees")  # beside a temperature, they do not say on which scale


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text[:60].replace("º", "°").replace("˚", "°"))
    text = re.sub(r"(?i)^deg(?:rees?|\.)?[ _]*(?=[cfk]$|celsius|fahrenheit)", "°", text.strip())
    text = re.sub(r"(?i)°(?=celsius|fahrenheit)", "", text)
    return re.sub(r"[\s·⋅*^]", "", text.replace(" per ", "/"))


def _listed(word: str) -> Unit | None:
    """Letter case counts only where it tells two units apart, as in mW and MW."""
    if word in UNITS:
        return UNITS[word]
    folded = word.casefold()
    for wanted in (folded, folded.removesuffix("s")) if len(folded) > 2 else (folded,):
        if found := {unit for spelling, unit in UNITS.items() if spelling.casefold() == wanted}:
            return found.pop() if len(found) == 1 else None
    return None


def unit_named(text: str) -> Unit | None:
    """One of the table's, or one of those per unit of time. None if it is not known."""
    word = _tidy(text)
    if unit := _listed(word):
        return unit
    above, _, below = word.partition("/")
    unit, seconds = _listed(above), seconds_in(below)
    return Unit(f"{unit.kind}/time", unit.size / seconds) if unit and seconds else None


def is_stated(text: str) -> bool:
    return _tidy(text).casefold() not in NO_UNIT


def conversion(source: str, target: str) -> Conversion | None:
    """None if the two are unlike, or differ and are not both known. No unit goes with any."""
    if source == target or not (is_stated(source) and is_stated(target)):
        return SAME
    old, new, words = unit_named(source), unit_named(target), {_tidy(u).casefold() for u in (source, target)}
    if not (old and new):
        return SAME if len({word.removesuffix("s") for word in words}) == 1 else None
    if old.kind != new.kind:
        return SAME if "temperature" in (old.kind, new.kind) and words & set(BARE_DEGREES) else None
    factor = old.size / new.size
    if math.isclose(factor, 1) and old.zero == new.zero:
        return SAME
    return Conversion(factor, old.zero * factor - new.zero)
