"""Every table of a network and every column, each declared once: its kind, its meaning and its other names."""

from __future__ import annotations

from dataclasses import replace

from meio.io.tables.headers import Column, Schema
from meio.network.problems import TableName
from meio.network.records import STAGE_COLUMNS

MOST_HISTORY_ROWS = 10_000_000


def _joined(starts: str, ends: str) -> str:
    """Each start with each end. A dash stands for nothing."""
    return " ".join((start + end).replace("-", "") for start in starts.split() for end in ends.split())


def _rare(name: str, help: str, loose: str = "", is_raw: bool = False) -> Column:
    """A column of names, dates or flags that few tables have."""
    return Column(name, "name", help, loose=loose, is_raw=is_raw, is_rare=True)


_CODE = "- id code no nr number"
_SD = "sd std stdev stddev stdv sigma deviation standarddeviation"
_SPEAKS_OF_SD = r"\b(sd|std|stdev|stddev|stdv|sigma|deviation|variance|variability|rmse|mad|mape|forecast error)\b"
_SPEAKS_OF_TIME = r"\b(lead|leadtime|lt|transit|transport|processing|delivery|replenishment)\b"
_NOT_OF_COST = r"^(?!.*\b(cost|price|mode)\b)"
_OTHER_SPREAD = r".*\b(variance|mad|mae|mape)\b"
_NO_DEVIATION = "is not a standard deviation, which is what meio needs; give that as {}"
_NEVER_IN_DOUBT = (0.0, 0.0)

LOCATION = Column(
    "location",
    "name",
    "The site. Give one row to each material at each site. With one site, leave the column out.",
    synonyms="site facility warehouse loc locationname locationid sitename siteid",
    loose=_joined("location site facility warehouse plant store dc branch depot", f"{_CODE} name") + " tolocation",
)
MATERIAL = Column(
    "material",
    "name",
    "Required. The product, intermediate or raw material.",
    synonyms="sku item product part article materialid materialnumber partnumber itemnumber",
    loose=_joined("material sku item product part article", _CODE) + " stockcode",
)
SUPPLIER = Column(
    "supplier",
    "name",
    "The site that ships it here. Blank: made here (see bom), or bought. 'external': bought.",
    synonyms="source suppliedby supplyinglocation sourcelocation supplyingsite",
    loose=_joined("from", "location site plant warehouse") + " supplyingplant sourceplant shipfrom",
)
LEAD_TIME = Column(
    "lead_time",
    "time",
    "Required, unless it has lanes. Periods to make or receive it. Use one period for all times and demands.",
    synonyms="lt meanleadtime leadtimemean avgleadtime averageleadtime",
    loose=_joined("transit transport processing stage replenishmentlead supplierlead", "time")
    + " transit lead leadtimeavg",
    hint=rf"{_NOT_OF_COST}(?!.*{_SPEAKS_OF_SD}).*{_SPEAKS_OF_TIME}",
)
LEAD_TIME_SD = Column(
    "lead_time_sd",
    "time",
    "Standard deviation of the lead time. Blank: 0.",
    synonyms=f"{_joined('leadtime lt', _SD)} {_joined(_SD, 'leadtime')}",
    loose=f"{_joined(_SD, 'ofleadtime lt')} {_joined('transit transittime', _SD)}",
    hint=rf"^(?=.*{_SPEAKS_OF_TIME}).*{_SPEAKS_OF_SD}",
    mistaken_for=(
        (rf"^(?=.*{_SPEAKS_OF_TIME}){_OTHER_SPREAD}", _NO_DEVIATION.format("lead_time_sd")),
        (rf"^(?=.*{_SPEAKS_OF_TIME}).*\bcv\b", "is a share of the lead time; map it to 'lead_time_sd (fraction)'"),
    ),
    also="share",
)

UNIT = _rare("unit", "Of the row's quantities. Blank: the stock unit.")
PHANTOM = _rare(
    "phantom",
    "Yes, if it takes no time and has no stock: its parts go straight into what it feeds.",
    "isphantom phantomitem isphantomitem phantomflag phantomassembly",
    is_raw=True,
)

STAGES = Schema.of(
    [
        LOCATION,
        MATERIAL,
        SUPPLIER,
        LEAD_TIME,
        LEAD_TIME_SD,
        Column(
            "review_period",
            "time",
            "Periods between orders; 0 is continuous review. Blank: 1.",
            synonyms="reviewinterval",
            hint=r"\b(review (days|weeks|time)|(review|order|ordering|replenishment) (cycle|interval|freq\w*))\b",
        ),
        Column(
            "holding_cost",
            "money",
            "Cost of holding one unit for a year, or any span used in every row. Blank: unit_cost times holding_rate.",
            synonyms="unitholdingcost holdingcostperunit carryingcost",
            loose="holdcost inventoryholdingcost",
            hint=r"\b(holding|carrying|storage cost)\b",
            covered_by=("unit_cost", "added_cost", "holding_rate"),
            also="per_time",
            in_percent="holding_rate",
        ),
        Column(
            "demand_mean",
            "rate",
            "Mean demand per period from outside customers. Blank: from the history, or none.",
            synonyms="demand meandemand avgdemand averagedemand demandavg forecast",
            loose=_joined("avg average mean", "sales usage consumption") + " demandaverage demandrate",
            hint=rf"^(?!.*({_SPEAKS_OF_SD}|\b(cv|price)\b)).*\b(demand|sales|sold|usage|consumption|mu|volume)\b",
        ),
        Column(
            "demand_sd",
            "rate",
            "Standard deviation of that demand. Required with demand_mean.",
            synonyms=f"{_joined('demand', _SD)} {_joined(_SD, 'demand')}",
            loose=f"{_joined(_SD, 'ofdemand sales')} {_joined('sales', _SD)}",
            hint=rf"^(?!.*({_SPEAKS_OF_TIME}|\b(cost|price)\b)).*{_SPEAKS_OF_SD}",
            mistaken_for=(
                (rf"{_NOT_OF_COST}(?!.*{_SPEAKS_OF_TIME}){_OTHER_SPREAD}", _NO_DEVIATION.format("demand_sd")),
            ),
            covered_by=("demand_cv",),
            in_percent="demand_cv",
        ),
        Column(
            "cycle_service_level",
            "share",
            "Target: the share of cycles without a shortage, from 50% to below 100%.",
            synonyms="csl servicelevel targetservicelevel serviceleveltarget",
            loose="targetcsl servicetarget",
            plausible=_NEVER_IN_DOUBT,
        ),
        Column(
            "safety_factor",
            "number",
            "Target: k itself, such as 1.645. A row has one target; without demand it may have none.",
        ),
        Column(
            "fill_rate",
            "share",
            "Target: the share of units delivered on time, below 100%.",
            synonyms="targetfillrate fillratetarget",
            plausible=_NEVER_IN_DOUBT,
        ),
        Column(
            "moq",
            "quantity",
            "Minimum order quantity. It lowers the safety stock that a fill rate needs. Blank: 0.",
            synonyms="minimumorderquantity minorderquantity minorderqty",
            loose="minimumlotsize minlotsize minimumorderqty",
            hint=r"\b(eoq|(lot|batch|order|reorder|min|minimum|pack) (size|qty|quantity)|min(imum)? order)\b",
            matters_with=("fill_rate",),
        ),
        Column(
            "max_service_time",
            "time",
            "Longest wait that may be quoted to the stages that this one feeds. Blank: no limit.",
            synonyms="maximumservicetime",
        ),
        Column(
            "max_external_service_time",
            "time",
            "Longest wait that outside customers accept. Blank: 0.",
            synonyms="maximumexternalservicetime",
        ),
        Column(
            "max_safety_stock",
            "quantity",
            "Most safety stock that may be held here, in units. Blank: no limit.",
            synonyms="maximumsafetystock",
            hint=r"\bmax\w* (ss|safety)\b",
        ),
        Column("inbound_service_time", "time", "For a bought material: the wait that its supplier quotes. Blank: 0."),
        Column(
            "lead_time_factor",
            "number",
            "Standard deviations of lead time to plan for. Blank: as the target implies.",
            hint=rf"{_SPEAKS_OF_TIME}.*\b(factor|k|z)\b",
        ),
        Column(
            "current_safety_stock",
            "quantity",
            "What is held today, in units. The report shows the saving against it.",
            synonyms="currentss",
            hint=r"\bsafety stock\b",
        ),
        Column(
            "demand_distribution",
            "name",
            "Of outside demand: normal, gamma, poisson (needs no demand_sd), negative_binomial or auto. Blank: normal.",
        ),
        Column(
            "max_throughput",
            "rate",
            "Most that can be started here in a period, in units; orders beyond it queue. Blank: no limit.",
            synonyms="maximumthroughput",
        ),
        Column(
            "unit_cost",
            "money",
            "What one unit is worth. Blank: added_cost, plus the cost of its inputs.",
            loose="standardcost stdcost costperunit itemcost costprice",
            hint=r"^(?!.*\b(order|ordering|setup|stockout|shortage|penalty)\b).*\b(cost|price|value|cogs)\b",
            covered_by=("holding_cost", "added_cost"),
        ),
        Column(
            "added_cost",
            "money",
            "The cost that this stage adds to each unit.",
            loose="costadded valueadded stagecost",
            hint=r"\b(added|conversion|processing|freight|labou?r) cost\b",
            covered_by=("holding_cost",),
        ),
        Column(
            "holding_rate",
            "share",
            "The holding cost as a share of unit_cost, such as 25%. Blank: the setting.",
            loose="carryingrate holdingcostrate carryingcostrate holding carrying",
            hint=r"\b(holding|carrying|interest|wacc)\b",
            covered_by=("holding_cost",),
            also="per_time",
        ),
        Column(
            "demand_cv",
            "share",
            "demand_sd as a share of demand_mean, in its place.",
            loose="cv cvdemand cvofdemand coefficientofvariation",
            hint=rf"^(?!.*{_SPEAKS_OF_TIME}).*\b(cv|cov|variation)\b",
            covered_by=("demand_sd",),
            also="per_time",
        ),
        replace(UNIT, help="The stock unit, in which the plan is given."),
        _rare("moq_unit", "Of the moq. Blank: the stock unit."),
        _rare("cost_unit", "What unit_cost and added_cost are for. Blank: the stock unit."),
        Column("cost_per", "ratio", "How many units unit_cost and added_cost are for. Blank: 1.", is_rare=True),
        _rare("sales_unit", "Of the history's and the forecast's rows that name none. Blank: the stock unit."),
        PHANTOM,
    ],
    required=("material", "lead_time", "holding_cost"),
    section="stages",
)

BOM = Schema.of(
    [
        Column(
            "material",
            "name",
            "What is made.",
            synonyms=f"{MATERIAL.synonyms} parent parentitem parentsku assembly",
            loose=f"{MATERIAL.loose} {_joined('parent parentitem parentmaterial parentpart assembly', _CODE)}",
        ),
        Column(
            "component",
            "name",
            "What goes into it. It needs a row in stages, at each site that makes the material.",
            synonyms="child childitem childsku ingredient componentsku",
            loose=_joined("component componentitem componentmaterial child childitem childpart", _CODE),
        ),
        Column(
            "quantity",
            "ratio",
            "Units of the component in one unit of the material, or in base_quantity units.",
            synonyms="qty qtyper quantityper usage",
            loose=_joined("component comp required", "quantity qty") + " qtyrequired quantityrequired",
            hint=r"\b(quantity|qty|amount|usage|ratio|coefficient)\b",
            also="share",
        ),
        replace(
            LOCATION, help="The line holds only at this site, whose lines replace the general ones. Blank: everywhere."
        ),
        Column(
            "base_quantity",
            "ratio",
            "The units of the material that the quantities are for. Blank: 1.",
            loose="baseqty",
            hint=r"\b(batch|lot|base|output|header|parent|produced) (size|qty|quantity)\b|\bmakes\b",
        ),
        Column(
            "scrap",
            "share",
            "The share of the component that is lost. Blank: 0.",
            loose="scraprate componentscrap",
            hint=r"\b(scrap|waste|wastage|loss|shrink|shrinkage)\b",
            plausible=(0.0, 0.999),
        ),
        Column(
            "yield_rate",
            "share",
            "The share that comes out good, which is 1 less the scrap. Blank: 100%.",
            hint=r"\byield\b",
            plausible=_NEVER_IN_DOUBT,
        ),
        UNIT,
        _rare(
            "valid_from",
            "The first day on which the line holds. Blank: always before.",
            _joined("valid effective eff effectivity", "from fromdate start startdate") + " effectivedate startdate",
            is_raw=True,
        ),
        _rare(
            "valid_to",
            "The last day on which the line holds. Blank: for ever.",
            _joined("valid effective eff effectivity", "to todate until thru through end enddate")
            + " enddate expirydate expirationdate",
            is_raw=True,
        ),
        _rare("active", "No, if the line is not in use. Blank: it is.", "isactive activeflag enabled", is_raw=True),
        Column(
            "usage_share",
            "share",
            "The share of the units made that use this line, and not a substitute. Blank: all.",
            loose="usageprobability usageprob",
            plausible=_NEVER_IN_DOUBT,
            is_rare=True,
        ),
        _rare(
            "substitute_group",
            "Lines of one recipe with the same entry stand in for one another, by their usage_share.",
            _joined("alt alternative alternate substitute substitution", "group itemgroup"),
        ),
        _rare("lowest_version", "Of a recipe's several versions, only the lowest is used."),
        _rare("highest_version", "Of a recipe's several versions, only the highest is used."),
        replace(PHANTOM, help="Yes, if the component's own parts go straight into the material."),
    ],
    required=("material", "component", "quantity"),
    section="bom",
)

_PLACES = "- location site plant warehouse node id name"
_TO, _FROM = (
    _joined("to destination dest target receiving shipto", _PLACES),
    _joined("from source origin shipfrom", _PLACES),
)

LANES = Schema.of(
    [
        Column("location", "name", "The site that receives.", LOCATION.synonyms, f"{LOCATION.loose} {_TO}"),
        replace(MATERIAL, help="What is shipped. Without this column, a lane carries every material."),
        Column(
            "supplier",
            "name",
            "The site that ships, or 'external'. The receiving site itself, if it makes the material.",
            SUPPLIER.synonyms,
            f"{SUPPLIER.loose} {_FROM} vendor",
        ),
        Column(
            "share",
            "share",
            "The share of every order that the lane takes. A stage's shares add up to 100%; a lone lane needs none.",
            hint=r"\b(share|split|quota|allocation|ratio|proportion)\b",
            plausible=_NEVER_IN_DOUBT,
        ),
        replace(LEAD_TIME, help="Periods that the lane takes."),
        LEAD_TIME_SD,
    ],
    required=("location", "supplier"),
    section="lanes",
)

CHANGEABLE = Schema.of([*(STAGES[name] for name in STAGE_COLUMNS), replace(LANES["share"], hint="")], required=())
"""What a sweep, or a table of changes, can change."""

EDGES = Schema.of(
    [
        Column("from", "name", "The node that supplies.", loose=f"{_FROM} predecessor upstream supplier src"),
        Column("to", "name", "The node that it supplies.", loose=f"{_TO} successor downstream customer dst"),
        replace(
            BOM["quantity"],
            help="Units of the first in one unit of the second. Blank: 1.",
            hint=rf"{BOM['quantity'].hint}|\b(weight|units)\b",
        ),
        replace(LEAD_TIME, help="The lead time of the second, if its own is blank."),
        LEAD_TIME_SD,
    ],
    required=("from", "to"),
    section="edges",
)

HISTORY = Schema.of(
    [
        Column(
            "date",
            "name",
            "The day, week or month. Or leave it out, and give each date a column of quantities.",
            loose="period week ds yearweek yearmonth weekstart weekending weekno weeknumber calendarweek "
            + _joined("sale sales order invoice posting transaction billing ship delivery", "date"),
            hint=r"\b(week|month|period|timestamp)\b",
        ),
        LOCATION,
        MATERIAL,
        Column(
            "quantity",
            "rate",
            "What outside customers took. A return is negative.",
            synonyms="qty demand unitssold quantitysold qtysold soldqty salesqty salesquantity demandqty",
            loose="sales units actual actuals actualdemand actualsales consumption usage orderqty orderquantity",
            hint=r"\b(quantity|qty|sales|sold|demand|units|volume)\b",
        ),
        Column(
            "forecast",
            "rate",
            "What had been forecast. With it, the deviation is that of the forecast's errors.",
            loose="fcst forecastdemand demandforecast",
            hint=r"\b(forecast\w*|fcst|predicted)\b",
        ),
        Column(
            "year",
            "name",
            "The year, if date holds only the week or month.",
            loose="yr fy fiscalyear calendaryear isoyear",
        ),
        _rare("month", "The month, of a date in parts."),
        _rare("day", "The day of the month, of a date in parts.", "dayofmonth"),
        Column("measure", "name", "Whether a row holds actuals or a forecast.", loose="keyfigure"),
        Column(
            "out_of_stock",
            "name",
            "Yes, or a number above 0, where there was no stock to sell. That period's demand is unknown, not 0.",
            loose=_joined("stockout stockouts outofstock oos isoutofstock isstockout soldout", "- flag days hours")
            + " daysoutofstock daysoos",
            is_raw=True,
            is_rare=True,
        ),
        _rare("in_stock", "No, or 0, where there was no stock to sell: the opposite of out_of_stock.", is_raw=True),
        UNIT,
        Column("unit_factor", "ratio", "The stock units in one of the row's.", is_rare=True),
    ],
    required=("date", "material", "quantity"),
    most_rows=MOST_HISTORY_ROWS,
    section="history",
)

FORECAST = Schema.of(
    [
        replace(HISTORY["date"], loose=f"{HISTORY['date'].loose} forecastperiod forecastweek forecastmonth"),
        LOCATION,
        MATERIAL,
        replace(
            HISTORY["quantity"],
            help="The demand that is expected from outside customers.",
            synonyms="qty forecast fcst forecastqty forecastquantity forecastdemand demandforecast",
            loose="demand sales units mean yhat",
        ),
        Column(
            "forecast_sd",
            "rate",
            "Standard deviation of the forecast's error. Blank: from past errors.",
            loose=f"{_SD} {_joined('forecast demand', _SD)} rmse",
            hint=_SPEAKS_OF_SD,
        ),
        Column(
            "made_on",
            "name",
            "When the forecast was made. A back-test uses it only from then on. Blank: it was always known.",
            loose="createdon created snapshot snapshotdate asof asofdate cutoff rundate versiondate",
            is_raw=True,
        ),
        *(HISTORY[name] for name in ("year", "month", "day", "unit")),
    ],
    required=("date", "material", "quantity"),
    most_rows=MOST_HISTORY_ROWS,
    section="forecast",
)

RECEIPTS = Schema.of(
    [
        LOCATION,
        MATERIAL,
        replace(LANES["supplier"], help="Who delivered it. A name that is no location is a vendor."),
        Column(
            "ordered",
            "name",
            "The day when it was ordered.",
            loose="orderdate orderedon dateordered podate purchasedate purchaseorderdate",
            is_raw=True,
        ),
        Column(
            "received",
            "name",
            "The day when it came. Blank: it is still on its way.",
            loose="receiptdate receiveddate receivedon datereceived grdate goodsreceiptdate arrivaldate",
            is_raw=True,
        ),
    ],
    required=("material", "ordered", "received"),
    section="receipts",
)

UNITS = Schema.of(
    [
        replace(MATERIAL, help="Blank: every material."),
        Column(
            "unit",
            "name",
            "A unit other than the stock unit.",
            loose="uom unitofmeasure " + _joined("alt alternative alternate from", "unit uom"),
        ),
        Column("factor", "ratio", "The stock units in one of these.", loose="conversionfactor conversion numerator"),
        Column("denominator", "ratio", "How many of these the factor is for. Blank: 1.", is_rare=True),
    ],
    required=("unit", "factor"),
    section="units",
)

CALENDAR = Schema.of(
    [
        _rare("period", "Its name, if the history uses that in place of a date.", "fiscalperiod periodname", True),
        _rare("year", "Completes a name that repeats each year.", "fy fiscalyear"),
        _rare("start", "Its first day.", "from startdate periodstart firstday begin", is_raw=True),
        _rare("end", "Its last day. Blank: the day before the next one.", "to enddate periodend lastday", is_raw=True),
    ],
    required=("start",),
    section="calendar",
)

SETTINGS = Schema.of([Column("setting", "name", synonyms="name key"), Column("value", "name")], ("setting", "value"))

SCHEMAS: dict[TableName, Schema] = {
    "stages": STAGES,
    "bom": BOM,
    "settings": SETTINGS,
    "lanes": LANES,
    "edges": EDGES,
    "history": HISTORY,
    "forecast": FORECAST,
    "receipts": RECEIPTS,
    "units": UNITS,
    "calendar": CALENDAR,
}
TITLES: dict[TableName, str] = {
    "stages": "stages",
    "bom": "bom billofmaterials",
    "settings": "settings",
    "lanes": "lanes",
    "edges": "edges arcs",
    "history": "history saleshistory demandhistory",
    "forecast": "forecast forecasts demandforecast salesforecast",
    "receipts": "receipts goodsreceipts",
    "units": "units unitsofmeasure uom",
    "calendar": "calendar fiscalcalendar",
}
"""The names of each table's file or sheet, squeezed."""
BY_DATE: tuple[TableName, ...] = ("history", "forecast")
"""The tables that are read into arrays, and not into records."""
EXTRAS: tuple[TableName, ...] = ("forecast", "receipts", "units", "calendar")
"""The tables whose names are so common that a file of that name, without their columns, is something else."""
LOOSE_TITLES: dict[TableName, str] = {"stages": "items itemmaster nodes materials products skus", "history": "sales"}
"""Names that count only where the stages do not go by their own."""

SETTING_HELP = {
    "lead_time_rounding": "up: round planned lead times up to whole periods. none: keep them.",
    "pooling": "paths: a customer reached along two paths counts once. arcs: add variances arc by arc. "
    "history: take an upstream stage's deviation from the summed history.",
    "whole_periods": "true: service times are whole numbers. false: any number.",
    "period": "day, week or month. Headings in other units of time are converted to it. A history needs it.",
    "holding_rate": "The holding rate of the stages that give none.",
    "vendors": "A supplier that is an outside vendor. Give a row to each; * stands for any text.",
    "date_order": "dmy, mdy or ymd, for dates in the history such as 03/04/25.",
    "unlisted_history": "refuse: a history of something that has no stage is an error. ignore: it is left out.",
    "history_from": "The first day of the history that is read.",
    "history_to": "The last day of the history that is read.",
    "as_of": "The day on which a line of the BOM must hold. Blank: the history's end, or else today.",
}
