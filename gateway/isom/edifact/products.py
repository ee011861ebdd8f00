"""What OKTE's codes of tariffs, products and aggregates mean (ISOM 2.24, sections 4.2 and 4.3)."""

import re

_SERIES = {
    "PS15": "Consumption by quarter-hour",
    "PM15": "Production by quarter-hour",
    "CINNY_ODBER_24": "Total consumption from the grid",
    "CINNA_DODAV_24": "Total delivery to the grid, or of heat",
    "PRS": "Estimated annual consumption",
    "MAXIM_GENER_24": "Maximum attainable output",
    "KN60": "Hourly coefficient of a load profile",
}
_AGGREGATES = {
    "AS15A": "Consumption of points with metering A",
    "AS15B": "Consumption of points with metering B",
    "AS15C": "Consumption of points with metering C",
    "AM15A": "Production of points with metering A",
    "AM15B": "Production of points with metering B",
    "AM15C": "Production of points with metering C",
    "AS15S": "Consumption for grid losses",
    "AM15S": "Delivery for grid losses",
    "AS15MP": "Consumption in local grids, with interval metering",
    "AM15MP": "Production in local grids, with interval metering",
    "AS15MN": "Consumption in local grids, without interval metering",
    "AM15MN": "Production in local grids, without interval metering",
    "AS15MK": "Consumption in local grids, with combined metering",
    "AM15MK": "Production in local grids, with combined metering",
}
_LOSSES = {
    "AS15AM": "Consumption with metering A, including local grids",
    "AS15BM": "Consumption with metering B, including local grids",
    "AS15CM": "Nominated consumption with metering C, including local grids",
    "AS15R": "Offtake by regional distribution grids",
    "AS15P": "Offtake by transmission grids, across the border",
    "AS15V": "Own consumption",
    "AS15O": "Other own consumption",
    "AM15M": "Delivery by local grids",
    "AM15V": "Delivery by plants",
    "AM15R": "Delivery by regional distribution grids",
    "AM15P": "Delivery by transmission grids, across the border",
}
_TARIFFS = {
    "KS_SYSLUZ": "Tariff for system services",
    "KS_SYSLUZ_PNN": "Tariff for system services, band NN",
    "KS_SYSLUZ_ZNN": "Tariff for system services, vulnerable consumers, band NN",
    "KS_SYSLUS_ZNN": "Tariff for system services, vulnerable consumers, band NN",  # the specification has both
    "KS_SYSLUZ_IND": "Tariff for system services, individual rate",
    "KS_PREVSYS": "Tariff for system operation",
    "KS_PREVSYS_PNN": "Tariff for system operation, band NN",
    "KS_PREVSYS_ZNN": "Tariff for system operation, vulnerable consumers, band NN",
    "KS_PREVSYS_IND": "Tariff for system operation, individual rate",
    "KS_OZE": "Tariff for electricity from renewable sources",
    "KS_KV": "Tariff for high-efficiency cogeneration",
    "KS_VHZ": "Tariff for electricity from domestic coal",
    "KS_OKTE": "Tariff for the market operator's other activities",
    "KS_JADRO": "Levy for the National Nuclear Fund",
}
_OTHER_INVOICE_LINES = {
    "KS_ROVNA_ODBERU": "Whether final consumption equals consumption from the grid: 1 or 0",
    "CINNA_VYROB_SG": "Production at the generator's terminals",
    "CINNA_VYROB_VS": "Own consumption from own production",
    "KVD": "Discount coefficient",
    "KS_REAL": "Final consumption before the discount coefficient",
    "DPOD": "The point or balance party that is billed",
    "GRID": "The point's grid",
    "FAKTURA": "The invoice in which this is billed",
    "REF_INVOIC1": "A reference to other invoices, or the reason for this one",
}
MEANINGS = _SERIES | _AGGREGATES | _LOSSES | _TARIFFS | _OTHER_INVOICE_LINES

_BANDED = re.compile(r"(KS_[A-Z]+_[PZ])([0-9]{2})")


def meaning(code: str) -> str | None:
    """Returns a code's meaning in English, or None for a code that the specification lacks."""
    if (banded := _BANDED.fullmatch(code)) and (pattern := MEANINGS.get(f"{banded[1]}NN")):
        return pattern.replace("NN", str(int(banded[2])))
    return MEANINGS.get(code)
