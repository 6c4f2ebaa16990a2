"""The columns of the tables that go by date."""

from __future__ import annotations

import re
from dataclasses import replace

from meio.ingest.common_columns import (
    FROM,
    LOCATION,
    MATERIAL,
    SD,
    SPEAKS_OF_SD,
    SUPPLIER,
    UNIT,
    joined,
    rare,
)
from meio.io.tables.headers import Column, Schema

MOST_HISTORY_ROWS = 10_000_000

HISTORY = Schema.of(
    [
        Column(
            "date",
            "name",
            "The day, week or month. Or leave it out, and give each date a column of quantities.",
            loose="period week ds yearweek yearmonth weekstart weekending weekno weeknumber calendarweek "
            + joined("sale sales order invoice posting transaction billing ship delivery", "date"),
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
        rare("month", "The month, of a date in parts."),
        rare("day", "The day of the month, of a date in parts.", "dayofmonth"),
        Column("measure", "name", "Whether a row holds actuals or a forecast.", loose="keyfigure"),
        Column(
            "out_of_stock",
            "name",
            "Yes, or a number above 0, where there was no stock to sell. That period's demand is unknown, not 0.",
            loose=joined("stockout stockouts outofstock oos isoutofstock isstockout soldout", "- flag days hours")
            + " daysoutofstock daysoos",
            is_raw=True,
            is_rare=True,
        ),
        rare("in_stock", "No, or 0, where there was no stock to sell: the opposite of out_of_stock.", is_raw=True),
        rare("closed", "Yes, where the site was closed. Those sales say nothing of demand.", "isclosed", True),
        rare(
            "promotion",
            "Yes, where it was on promotion. Rows with a later date and no quantity give the coming ones.",
            "promo onpromotion onpromo ispromo promoflag promotionflag",
            True,
        ),
        UNIT,
        Column("unit_factor", "ratio", "The stock units in one of the row's.", is_rare=True),
    ],
    required=("date", "material", "quantity"),
    most_rows=MOST_HISTORY_ROWS,
    section="history",
)

FORECAST_WORD = re.compile(r"forecast|fcst", re.IGNORECASE)
"""Marks the forecasts among a history's measures."""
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
            loose=f"{SD} {joined('forecast demand', SD)} rmse",
            hint=SPEAKS_OF_SD,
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
        replace(
            SUPPLIER,
            loose=f"{SUPPLIER.loose} {FROM} vendor",
            help="Who delivered it. A name that is no location is a vendor.",
        ),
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

CALENDAR = Schema.of(
    [
        rare("period", "Its name, if the history uses that in place of a date.", "fiscalperiod periodname", True),
        rare("year", "Completes a name that repeats each year.", "fy fiscalyear"),
        rare("start", "Its first day.", "from startdate periodstart firstday begin", is_raw=True),
        rare("end", "Its last day. Blank: the day before the next one.", "to enddate periodend lastday", is_raw=True),
    ],
    required=("start",),
    section="calendar",
)
