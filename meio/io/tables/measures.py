"""Units of measure as they stand in cells, and the factors between those of mass, volume, length and area."""

from __future__ import annotations

from functools import cache

from meio.io.tables.months import unaccented

EACH = "each"
_SPELLINGS = {
    EACH: "ea unit units un u pc pcs pce piece pieces nos no nr st stk stuck stueck stuks pz pza ud uds und c62 h87",
    "case": "cs cases cas",
    "box": "bx boxes",
    "carton": "ct ctn cartons car kar",
    "pack": "pk pac pck packs packet",
    "pallet": "pal pl plt pallets",
    "bag": "bg bags sack",
    "bottle": "bt btl bottles",
    "roll": "rl rol rolls",
    "set": "sets",
    "drum": "dr drums",
    "dozen": "dz doz dzn dozens",
    "pair": "pr pairs paa",
    "kg": "kgs kgm kilo kilos kilogram kilograms",
    "g": "gr grm gram grams",
    "mg": "milligram milligrams",
    "tonne": "t to tne tonnes",
    "lb": "lbs lbr pound pounds",
    "oz": "ounce ounces",
    "litre": "l lt ltr liter liters litres",
    "ml": "mlt millilitre milliliter",
    "cl": "",
    "hl": "",
    "m3": "m³ mtq cbm",
    "gallon": "gal gallons",
    "metre": "m mtr meter meters metres",
    "cm": "cmt",
    "mm": "mmt",
    "km": "",
    "inch": "in inches",
    "foot": "ft feet",
    "yard": "yd yards",
    "m2": "m² mtk sqm",
    "ft2": "sqft",
}
_NAMES = {word: name for name, others in _SPELLINGS.items() for word in (name, *others.split())}


def measure_named(text: str) -> str:
    """The one name of a unit, however it is spelt. One that meio does not know keeps its own, in lower case."""
    word = unaccented(text.casefold()).strip(" .").removesuffix("(s)")
    return _NAMES.get(word, word)


def is_a_measure(text: str) -> bool:
    """Whether meio knows this unit."""
    return measure_named(text) in _SPELLINGS


def ratio(unit: str, other: str) -> float | None:
    """How many of the other one unit is, if that is the same for every material."""
    if unit == other:
        return 1.0
    return next((sizes[unit] / sizes[other] for sizes in _sizes() if unit in sizes and other in sizes), None)


@cache
def _sizes() -> list[dict[str, float]]:
    """A ton and a gallon are left out, as each has several sizes. So is a pair, which may itself be the piece."""
    from scipy import constants as si

    return [
        {EACH: 1, "dozen": 12},
        {"kg": 1, "g": si.gram, "mg": si.milli * si.gram, "tonne": si.metric_ton, "lb": si.pound, "oz": si.ounce},
        {"m3": 1, "litre": si.litre, "ml": si.milli * si.litre, "cl": si.centi * si.litre, "hl": si.hecto * si.litre},
        {"metre": 1, "cm": si.centi, "mm": si.milli, "km": si.kilo, "inch": si.inch, "foot": si.foot, "yard": si.yard},
        {"m2": 1, "ft2": si.foot**2},
    ]
