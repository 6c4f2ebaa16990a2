"""Headings of common ERPs and other languages. Only `meio init` uses them, as it shows what it took them for."""

from __future__ import annotations

import re

from meio.io.tables.headers import Schema, squeezed, unit_in
from meio.io.tables.months import unaccented

_HEADINGS = {
    "material": "matnr artikel artikelnummer artikelnr materialnummer itemcode articulo articolo produit produkt",
    "location": "werks plnt werk standort lager lagerort almacen magasin magazzino entrepot",
    "supplier": "vendor lieferant lifnr fournisseur proveedor fornitore lieferwerk",
    "component": "idnrk komponente composant componente",
    "date": "datum fecha budat fkdat buchungsdatum belegdatum woche kw semaine semana",
    "year": "jahr annee ano anno jaar",
    "month": "monat mois mes mese maand",
    "day": "tag jour dia giorno dag",
    "quantity": "menge fkimg absatz quantite cantidad quantita aantal billedqty",
    "lead_time (days)": "plifz planlieferzeit planneddeliverytime pldelivtime",
    "lead_time": "lieferzeit wiederbeschaffungszeit",
    "unit_cost": "stprs standardpreis stdprice standardprice valuationrate",
    "cost_per": "peinh preiseinheit",
    "moq": "bstmi mindestlosgroesse mindestbestellmenge",
    "current_safety_stock": "eisbe sicherheitsbestand",
    "on_hand": "labst bestand lagerbestand freiverwendbar existencias giacenza voorraad",
    "expires": "vfdat mhd verfallsdatum dlc caducidad scadenza",
    "base_quantity": "bmeng basismenge",
    "valid_from": "datuv gultigab",
    "valid_to": "datub gultigbis",
    "ordered": "bedat bestelldatum",
    "received": "budat wareneingang wareneingangsdatum",
    "due": "eindt liefertermin deliverydate expecteddate eta",
    "unit": "meinh",
    "factor": "umrez faktor",
    "denominator": "umren",
}
_TARGETS = [(word, target) for target, words in _HEADINGS.items() for word in words.split()]


def foreign_target(heading: str, schema: Schema) -> str | None:
    """What a mapping would call this heading, in a table of this kind."""
    has_unit = bool(unit_in(heading))
    word = squeezed(unaccented(re.split(r"[(\[]", heading)[0] if has_unit else heading))
    target = next((each for known, each in _TARGETS if known == word and each.split()[0] in schema.columns), None)
    return target.split()[0] if target and has_unit else target
