"""The columns that several tables share, and the words from which headings are put together."""

from __future__ import annotations

from meio.io.tables.headers import Column


def joined(starts: str, ends: str) -> str:
    """Each start with each end. A dash stands for nothing."""
    return " ".join((start + end).replace("-", "") for start in starts.split() for end in ends.split())


def rare(name: str, help: str, loose: str = "", is_raw: bool = False) -> Column:
    """A column of names, dates or flags that few tables have."""
    return Column(name, "name", help, loose=loose, is_raw=is_raw, is_rare=True)


CODE = "- id code no nr number"
SD = "sd std stdev stddev stdv sigma deviation standarddeviation"
SPEAKS_OF_SD = r"\b(sd|std|stdev|stddev|stdv|sigma|deviation|variance|variability|rmse|mad|mape|forecast error)\b"
SPEAKS_OF_TIME = r"\b(lead|leadtime|lt|transit|transport|processing|delivery|replenishment)\b"
NOT_OF_COST = r"^(?!.*\b(cost|price|mode)\b)"
OTHER_SPREAD = r".*\b(variance|mad|mae|mape)\b"
NO_DEVIATION = "is not a standard deviation, which is what meio needs; give that as {}"
NEVER_IN_DOUBT = (0.0, 0.0)

LOCATION = Column(
    "location",
    "name",
    "The site. Give one row to each material at each site. With one site, leave the column out.",
    synonyms="site facility warehouse loc locationname locationid sitename siteid",
    loose=joined("location site facility warehouse plant store dc branch depot", f"{CODE} name") + " tolocation",
)
MATERIAL = Column(
    "material",
    "name",
    "Required. The product, intermediate or raw material.",
    synonyms="sku item product part article materialid materialnumber partnumber itemnumber",
    loose=joined("material sku item product part article", CODE) + " stockcode",
)
SUPPLIER = Column(
    "supplier",
    "name",
    "The site that ships it here. Blank: made here (see bom), or bought. 'external': bought.",
    synonyms="source suppliedby supplyinglocation sourcelocation supplyingsite",
    loose=joined("from", "location site plant warehouse") + " supplyingplant sourceplant shipfrom",
)
LEAD_TIME = Column(
    "lead_time",
    "time",
    "Required, unless it has lanes. Periods to make or receive it. Use one period for all times and demands.",
    synonyms="lt meanleadtime leadtimemean avgleadtime averageleadtime",
    loose=joined("transit transport processing stage replenishmentlead supplierlead", "time")
    + " transit lead leadtimeavg",
    hint=rf"{NOT_OF_COST}(?!.*{SPEAKS_OF_SD}).*{SPEAKS_OF_TIME}",
)
LEAD_TIME_SD = Column(
    "lead_time_sd",
    "time",
    "Standard deviation of the lead time. Blank: 0.",
    synonyms=f"{joined('leadtime lt', SD)} {joined(SD, 'leadtime')}",
    loose=f"{joined(SD, 'ofleadtime lt')} {joined('transit transittime', SD)}",
    hint=rf"^(?=.*{SPEAKS_OF_TIME}).*{SPEAKS_OF_SD}",
    mistaken_for=(
        (rf"^(?=.*{SPEAKS_OF_TIME}){OTHER_SPREAD}", NO_DEVIATION.format("lead_time_sd")),
        (rf"^(?=.*{SPEAKS_OF_TIME}).*\bcv\b", "is a share of the lead time; map it to 'lead_time_sd (fraction)'"),
    ),
    also="share",
)

UNIT = rare("unit", "Of the row's quantities. Blank: the stock unit.")
PHANTOM = rare(
    "phantom",
    "Yes, if it takes no time and has no stock: its parts go straight into what it feeds.",
    "isphantom phantomitem isphantomitem phantomflag phantomassembly",
    is_raw=True,
)

_PLACES = "- location site plant warehouse node id name"
TO, FROM = (
    joined("to destination dest target receiving shipto", _PLACES),
    joined("from source origin shipfrom", _PLACES),
)
