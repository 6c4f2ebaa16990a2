"""Every table of a network and every column, each declared once: its kind, its meaning and its other names."""

from __future__ import annotations

import datetime
from dataclasses import MISSING, fields, replace

from meio.ingest.common_columns import (
    CODE,
    FROM,
    LEAD_TIME,
    LEAD_TIME_SD,
    LOCATION,
    MATERIAL,
    NEVER_IN_DOUBT,
    NO_DEVIATION,
    NOT_OF_COST,
    OTHER_SPREAD,
    PHANTOM,
    SD,
    SPEAKS_OF_SD,
    SPEAKS_OF_TIME,
    SUPPLIER,
    TO,
    UNIT,
    joined,
    rare,
)
from meio.ingest.position.position_columns import OF_EXPORTED_ORDERS, STOCK
from meio.ingest.series.series_columns import CALENDAR, FORECAST, HISTORY, RECEIPTS
from meio.io.tables.headers import Column, Schema
from meio.model.network.problems import TableName
from meio.model.network.record_tables import RECORD_TABLES, column_types
from meio.model.network.records import LABEL_COLUMNS, LIFE_CYCLE_COLUMNS, LIMITS_STAGE_COLUMNS, STAGE_COLUMNS

_VENDOR_NAME = Column("vendor_name", "name", "Whom a bought material is ordered from.", is_rare=True, is_remark=True)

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
            loose=joined("avg average mean", "sales usage consumption") + " demandaverage demandrate",
            hint=rf"^(?!.*({SPEAKS_OF_SD}|\b(cv|price)\b)).*\b(demand|sales|sold|usage|consumption|mu|volume)\b",
        ),
        Column(
            "demand_sd",
            "rate",
            "Standard deviation of that demand. Required with demand_mean.",
            synonyms=f"{joined('demand', SD)} {joined(SD, 'demand')}",
            loose=f"{joined(SD, 'ofdemand sales')} {joined('sales', SD)}",
            hint=rf"^(?!.*({SPEAKS_OF_TIME}|\b(cost|price)\b)).*{SPEAKS_OF_SD}",
            mistaken_for=((rf"{NOT_OF_COST}(?!.*{SPEAKS_OF_TIME}){OTHER_SPREAD}", NO_DEVIATION.format("demand_sd")),),
            covered_by=("demand_cv",),
            in_percent="demand_cv",
        ),
        Column(
            "cycle_service_level",
            "share",
            "Target: the share of cycles without a shortage, from 50% to below 100%.",
            synonyms="csl servicelevel targetservicelevel serviceleveltarget",
            loose="targetcsl servicetarget",
            plausible=NEVER_IN_DOUBT,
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
            plausible=NEVER_IN_DOUBT,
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
            hint=rf"{SPEAKS_OF_TIME}.*\b(factor|k|z)\b",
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
            "shortage_cost",
            "money",
            "Target: the cost of a unit that is lost, with --lost-sales; else of a unit that waits for one period.",
            synonyms="stockoutcost backordercost lostsalecost lostsalescost",
        ),
        Column(
            "order_multiple",
            "quantity",
            "Orders are whole multiples of this many units. Blank: any quantity.",
            synonyms="lotmultiple roundingvalue",
        ),
        Column("shelf_life", "time", "Periods for which a unit can be used, from its receipt here. Blank: no limit."),
        replace(STOCK["on_hand"], help="The stock as the coming period begins. Blank: none.", loose="soh", hint=""),
        Column("backorders", "quantity", "What outside customers are owed as the coming period begins. Blank: none."),
        rare("first_sale", "The first day on which it is sold here. Blank: it is on sale.", "launchdate", True),
        rare("last_sale", "The last day on which it will be sold here. Blank: no end.", "endofsale", True),
        rare("discontinued", "Yes, if it is sold here no more.", "isdiscontinued", True),
        rare("replaced_by", "The material that takes over its demand and its history.", "supersededby"),
        rare("like", "For a new product: the material whose history it borrows.", "likeitem likematerial"),
        Column(
            "unit_cost",
            "money",
            "What one unit is worth. Blank: added_cost, plus the cost of its inputs.",
            loose="standardcost stdcost costperunit itemcost costprice",
            hint=r"^(?!.*\b(order|ordering|setup|stockout|shortage|penalty)\b).*\b(cost|price|value|cogs)\b",
            covered_by=("holding_cost", "added_cost"),
        ),
        Column("space", "number", "The room that one unit takes, for limits on space.", is_rare=True),
        Column("group", "name", "A name by which limits choose stages, such as an ABC class.", is_rare=True),
        Column(
            "description",
            "name",
            "What the item is called, for reports.",
            synonyms="materialdescription itemdescription productdescription skudescription articledescription",
            loose="desc itemdesc materialdesc productdesc shorttext materialtext",
            is_rare=True,
            is_remark=True,
        ),
        _VENDOR_NAME,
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
            hint=rf"^(?!.*{SPEAKS_OF_TIME}).*\b(cv|cov|variation)\b",
            covered_by=("demand_sd",),
            also="per_time",
        ),
        replace(UNIT, help="The stock unit, in which the plan is given."),
        rare("moq_unit", "Of the moq. Blank: the stock unit."),
        rare("cost_unit", "What unit_cost and added_cost are for. Blank: the stock unit."),
        Column("cost_per", "ratio", "How many units unit_cost and added_cost are for. Blank: 1.", is_rare=True),
        rare("sales_unit", "Of the history's and the forecast's rows that name none. Blank: the stock unit."),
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
            loose=f"{MATERIAL.loose} {joined('parent parentitem parentmaterial parentpart assembly', CODE)}",
        ),
        Column(
            "component",
            "name",
            "What goes into it. It needs a row in stages, at each site that makes the material.",
            synonyms="child childitem childsku ingredient componentsku",
            loose=joined("component componentitem componentmaterial child childitem childpart", CODE),
        ),
        Column(
            "quantity",
            "ratio",
            "Units of the component in one unit of the material, or in base_quantity units.",
            synonyms="qty qtyper quantityper usage",
            loose=joined("component comp required", "quantity qty") + " qtyrequired quantityrequired",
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
            plausible=NEVER_IN_DOUBT,
        ),
        UNIT,
        rare(
            "valid_from",
            "The first day on which the line holds. Blank: always before.",
            joined("valid effective eff effectivity", "from fromdate start startdate") + " effectivedate startdate",
            is_raw=True,
        ),
        rare(
            "valid_to",
            "The last day on which the line holds. Blank: for ever.",
            joined("valid effective eff effectivity", "to todate until thru through end enddate")
            + " enddate expirydate expirationdate",
            is_raw=True,
        ),
        rare("active", "No, if the line is not in use. Blank: it is.", "isactive activeflag enabled", is_raw=True),
        Column(
            "usage_share",
            "share",
            "The share of the units made that use this line, and not a substitute. Blank: all.",
            loose="usageprobability usageprob",
            plausible=NEVER_IN_DOUBT,
            is_rare=True,
        ),
        rare(
            "substitute_group",
            "Lines of one recipe with the same entry stand in for one another, by their usage_share.",
            joined("alt alternative alternate substitute substitution", "group itemgroup"),
        ),
        rare("lowest_version", "Of a recipe's several versions, only the lowest is used."),
        rare("highest_version", "Of a recipe's several versions, only the highest is used."),
        replace(PHANTOM, help="Yes, if the component's own parts go straight into the material."),
    ],
    required=("material", "component", "quantity"),
    section="bom",
)

LANES = Schema.of(
    [
        Column("location", "name", "The site that receives.", LOCATION.synonyms, f"{LOCATION.loose} {TO}"),
        replace(MATERIAL, help="What is shipped. Without this column, a lane carries every material."),
        Column(
            "supplier",
            "name",
            "The site that ships, or 'external'. The receiving site itself, if it makes the material.",
            SUPPLIER.synonyms,
            f"{SUPPLIER.loose} {FROM} vendor",
        ),
        Column(
            "share",
            "share",
            "The share of every order that the lane takes. A stage's shares add up to 100%; a lone lane needs none.",
            hint=r"\b(share|split|quota|allocation|ratio|proportion)\b",
            plausible=NEVER_IN_DOUBT,
        ),
        replace(LEAD_TIME, help="Periods that the lane takes."),
        LEAD_TIME_SD,
        _VENDOR_NAME,
    ],
    required=("location", "supplier"),
    section="lanes",
)

# A new unit cost would leave the holding cost as it was, which nobody expects.
_UNCHANGEABLE = (*LIMITS_STAGE_COLUMNS, *LIFE_CYCLE_COLUMNS, *LABEL_COLUMNS)
CHANGEABLE = Schema.of(
    [*(STAGES[name] for name in STAGE_COLUMNS if name not in _UNCHANGEABLE), replace(LANES["share"], hint="")],
    required=(),
)
"""What a sweep, or a table of changes, can change."""

EDGES = Schema.of(
    [
        Column("from", "name", "The node that supplies.", loose=f"{FROM} predecessor pred upstream supplier src"),
        Column("to", "name", "The node that it supplies.", loose=f"{TO} successor succ downstream customer dst"),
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

UNITS = Schema.of(
    [
        replace(MATERIAL, help="Blank: every material."),
        Column(
            "unit",
            "name",
            "A unit other than the stock unit.",
            loose="uom unitofmeasure " + joined("alt alternative alternate from", "unit uom"),
        ),
        Column("factor", "ratio", "The stock units in one of these.", loose="conversionfactor conversion numerator"),
        Column("denominator", "ratio", "How many of these the factor is for. Blank: 1.", is_rare=True),
    ],
    required=("unit", "factor"),
    section="units",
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
    "stock": STOCK,
}


def _schema_of(table: TableName, record: type) -> Schema:
    """A field's metadata may say more of its column, such as its `kind`, `help` and `synonyms`."""
    common, columns = {"location": LOCATION, "material": MATERIAL, "supplier": SUPPLIER}, []
    for field in fields(record):
        kind = column_types(record)[field.name]
        plain = Column(field.name, "number" if kind is float else "name", is_raw=kind is datetime.date)
        columns.append(replace(common.get(field.name, plain), **field.metadata))
    columns += OF_EXPORTED_ORDERS if table == "open_orders" else ()
    return Schema.of(columns, tuple(field.name for field in fields(record) if field.default is MISSING), section=table)


SCHEMAS |= {name: _schema_of(name, table.record) for name, table in RECORD_TABLES.items()}
BY_DATE: tuple[TableName, ...] = ("history", "forecast")
"""The tables that are read into arrays, and not into records."""
