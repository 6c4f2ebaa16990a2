"""The columns of a stock list, and those that an export of open orders has beyond the ones that are kept."""

from __future__ import annotations

from meio.ingest.common_columns import LOCATION, MATERIAL, UNIT, joined, rare
from meio.io.tables.headers import Column, Schema

STOCK = Schema.of(
    [
        LOCATION,
        MATERIAL,
        Column(
            "on_hand",
            "quantity",
            "The usable stock as the coming period begins. The rows of one stage, such as its batches, add up.",
            synonyms=f"{joined('qty quantity stock units', 'onhand')} {joined('onhand', 'qty quantity')} unrestricted",
            loose=f"quantity qty soh {joined('stock inventory instock currentstock', '- qty quantity level')}",
            hint=r"^(?!.*\b(value|safety|max\w*|min\w*)\b).*\b(on hand|stock|inventory|available|balance|qty)\b",
        ),
        Column(
            "backorders",
            "quantity",
            "What outside customers are owed. Blank: none.",
            synonyms="backorder backordered backorderqty backlog",
            hint=r"\b(back ?order\w*|owed)\b",
        ),
        rare(
            "date",
            "The day of the list. Blank: it is of the start of the coming period.",
            "asof asofdate asat snapshot snapshotdate stockdate reportdate",
            is_raw=True,
        ),
        rare(
            "expires",
            "The last day on which the row's stock can be used. Blank: it counts as just received.",
            f"{joined('expiry expiration exp bestbefore useby', '- date')} bbd sled",
            is_raw=True,
        ),
        UNIT,
    ],
    required=("location", "material", "on_hand"),
    section="stock",
)

OF_EXPORTED_ORDERS = (
    UNIT,
    Column("already_received", "quantity", "The part of the quantity that has arrived. Blank: none.", is_rare=True),
)
