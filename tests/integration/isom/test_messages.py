"""What leaves, against the tables of ISOM 2.24. The values are the specification's, and each case names its section."""

import re

from lxml import etree

from tests.support.isom import (
    GRID,
    GROUP,
    MAY,
    METERS,
    NEW_POINT,
    ONE_DAY,
    PLANT,
    PRODUCTION,
    REGISTRATION,
    SOLAR,
    SOON,
    START,
    THIRD_PARTY,
    outline,
    route,
)
from tests.support.world import MAIN, PARTNER, POINT

AT = f"IDE/LOC 172 {POINT} 305"
IN_GRID, IN_GROUP = f"IDE/LOC 231 {GRID} 305", f"IDE/NAD DDK {GROUP} 305"
DAY = "IDE/DTM 194 202505010000 203", "IDE/DTM 206 202505012359 203"
MONTH = "IDE/DTM 194 202505010000 203", "IDE/DTM 206 202505312359 203"
AHEAD = f"{START:%Y%m%d}"
DETAIL = "IDE/PRC MSG_DETAIL SKE"
CANCEL = {"point": POINT, "document_number": "X.1", "on": MAY, "remark": "<typo> & all"}
CANCELLED = ["RFF ACW X.1", AT, "IDE/DTM 157 20250501 102", "IDE/FTX AAI 3 SKE <typo> & all"]
CREATED = {"created_from": MAY, "created_to": MAY}


def flag(flow):
    return f"IDE/AGR OR ORI SKE {flow}"


def cci(id, agency, choice):
    return f"IDE/CCI {id} {agency}", f"IDE/CCI/CAV {choice}"


# fmt: off
UTILMD = [
    ("4.6.3", route("Create"), "733",
     REGISTRATION | {"metering": "C", "profile_class": 4, "contract": "with_supplier", "smart_meter": "none",
                     "annual_kwh": "2500.5", "party": PARTNER, "balance_group": GROUP},
     [f"IDE/LOC 172 {NEW_POINT} 305", IN_GRID, f"IDE/DTM 92 {AHEAD} 102", "IDE/AGR 11 E02 260",
      *cci("E01", 260, "04 SKE"), *cci("E03", 260, "E06 SKE"), *cci("E08", 260, "E14 260 C"),
      *cci("E80", "SKE", "E89 SKE"), *cci("E12", "SKE", "E17 SKE V01"), *cci(31, "SKE", "SKE 2500.500000"),
      "IDE/NAD IT 305 81101", f"IDE/NAD DDE {MAIN} 305", f"IDE/NAD DDQ {MAIN} 305", f"IDE/NAD DDX {PARTNER} 305",
      IN_GROUP]),
    ("4.7.3", route("Get"), "702",
     {"point": POINT, "grid": GRID, "balance_group": GROUP, "on": MAY, "changed_from": MAY, "changed_to": MAY},
     [AT, IN_GRID, "IDE/DTM 157 202505010000 102", *DAY, flag("E-01_02"), IN_GROUP]),
    ("4.8.3", route("Update"), "720",
     {"point": POINT, "from": START, "voltage": "high", "link": "paired", "linked_points": [NEW_POINT, POINT],
      "metering": "B", "profile_class": "00", "contract": "with_user", "postcode": "811 01"},
     [AT, f"IDE/DTM 157 {AHEAD} 102", "IDE/AGR 11 E01 260", *cci("E01", 260, "00 SKE"), *cci("E03", 260, "E04 SKE"),
      *cci(920, 260, f"E01 SKE {NEW_POINT};{POINT}"), *cci("E08", 260, "E13 260 B"), "IDE/NAD IT 305 811 01"]),
    *[("4.9.3", route("Terminate"), number, {"point": POINT, "to": START, "initiated_by": who},
       [AT, f"IDE/DTM 93 {AHEAD} 102"]) for who, number in (("supplier", "713"), ("grid_operator", "716"))],
    *[("4.10.3", route(f"Cancel{what}"), "798", CANCEL, CANCELLED)
      for what in ("", "Create", "Terminate", "ChangeDistribution", "ChangeSupplierOrBalanceGroup")],
    ("4.11.3", route("ConsumerTerminate"), "719", {"point": POINT, "on": MAY}, [AT, "IDE/DTM 157 202505010000 102"]),
    ("4.12.3", route("ChangeConsumerType"), "751",
     {"point": POINT, "from": START, "vulnerability": "social_services", "household": False, "consumer": THIRD_PARTY},
     [AT, f"IDE/DTM 157 {AHEAD} 102", *cci(884, "SKE", "2 SKE"), *cci(782, "SKE", "MD SKE"), "IDE/NAD IV 305",
      f"IDE/NAD/RFF AUB {THIRD_PARTY}"]),
    *[(section, route("ChangeDistribution"), number, {"point": POINT, "on": START, "action": action,
                                                      "initiated_by": who},
       [AT, f"IDE/DTM 292 {AHEAD} 102", f"IDE/AGR SO SOT 260 {code}"])
      for section, action, who, number, code in (("4.13.3", "interrupt", "supplier", "742", "A001"),
                                                 ("4.13.3", "interrupt", "grid_operator", "746", "A001"),
                                                 ("4.14.3", "resume", "supplier", "742", "A002"))],
    ("4.16.3", route("Download", METERS), "702", ONE_DAY | {"point": POINT, "settlement": "final"},
     [AT, *DAY, flag("E-03_02"), *cci("O05", "SKE", "05 SKE")]),
    ("4.18.3", route("Download", METERS), "702", ONE_DAY | {"point": POINT, "readings": True},
     [AT, *DAY, flag("E-03_04")]),
    ("4.20.3", route("Download", PRODUCTION), "702",
     ONE_DAY | SOLAR | {"point": POINT, "plant": PLANT, "period": "year", "values": "planned"},
     [AT, f"IDE/LOC 231 {PLANT} 305", *DAY, flag("E-03_06"), *cci("E08", 260, "E14 260 P"),
      *cci("O05", "SKE", "06 SKE"), *cci("O01", "SKE", "F01040100 SKE"), *cci("O06", "SKE", "T010100 SKE"),
      f"IDE/NAD DDE {MAIN} 305"]),
    ("4.22.3", route("Download", PRODUCTION), "702", ONE_DAY | {"point": POINT},
     [AT, *DAY, flag("E-03_09"), *cci("E08", 260, "E14 260 M"), f"IDE/NAD DDE {MAIN} 305"]),
    ("4.23.3", route("Cancel", METERS), "797", CANCEL, CANCELLED),
    ("4.24.3", route("Download", "Aggregates"), "702",
     ONE_DAY | {"grid": GRID, "profile_class": "TDO04", "settlement": "ten_day"},
     [IN_GRID, *DAY, flag("E-04_01"), *cci("E01", 260, "04 SKE"), *cci("O05", "SKE", "02 SKE"), IN_GROUP]),
    ("4.25.3", route("DownloadLosses", "Aggregates"), "702", ONE_DAY | {"settlement": "preliminary"},
     [IN_GRID, *DAY, flag("E-04_02"), *cci("O05", "SKE", "03 SKE")]),
    ("4.26.3", route("Download", "StandardLoadProfiles"), "702",
     ONE_DAY | {"profile_class": "08", "profile_values": "forecast"},
     [IN_GRID, *DAY, flag("E-05_03"), *cci("O03", "SKE", "2 SKE"), *cci("E01", 260, "08 SKE")]),
    *[("4.27.3", route("ChangeSupplierOrBalanceGroup"), number,
       {"point": POINT, "from": START, "change": change, "supplier": PARTNER, "party": MAIN, "balance_group": GROUP,
        "contract": "with_user", "profile_class": "10"},
       [AT, f"IDE/DTM 92 {AHEAD} 102", "IDE/AGR 11 E01 260", *cci("E01", 260, "10 SKE"), f"IDE/NAD DDQ {PARTNER} 305",
        f"IDE/NAD DDX {MAIN} 305", IN_GROUP])
      for change, number in (("standard", "734"), ("to_last_resort", "773"), ("from_last_resort", "784"))],
    ("4.28.3", route("DownloadPreliminaryBilling", "Invoices"), "702", CREATED | {"point": POINT, "grid": GRID},
     [AT, IN_GRID, *DAY, flag("E-07_01"), IN_GROUP]),
    ("4.29.3", route("DownloadSummaryBilling", "Invoices"), "702", {"billing_month": "2025-05"},
     [*MONTH, DETAIL, flag("E-07_02"), IN_GROUP]),
    ("4.29.3", route("DownloadSummaryBilling", "Invoices"), "702", {"billing_month": "2025-05", "with_parts": False},
     [*MONTH, flag("E-07_02"), IN_GROUP]),
    ("4.30.3", route("DownloadPreliminaryFixes", "Invoices"), "702",
     CREATED | {"supplier": MAIN, "mark_estimate_corrections": True},
     [*DAY, "IDE/PRC MSG_SUPP_CORR SKE", flag("E-07_03"), f"IDE/NAD DDQ {MAIN} 305"]),
    ("4.31.3", route("DownloadSummaryFixes", "Invoices"), "702",
     {"created_month": "2025-05", "corrected_month": "2024-02"},
     ["IDE/DTM 92 202402010000 102", "IDE/DTM 93 20240229 102", *MONTH, DETAIL, flag("E-07_04"), IN_GROUP]),
    *[(section, route(f"DownloadSummaryBilling{what}", "Invoices"), "702", {"billing_month": "2025-05"},
       ["IDE/DTM 92 20250501 102", "IDE/DTM 93 20250531 102", flag(flow), IN_GROUP])
      for section, what, flow in (("4.32.3", "Proper", "E-07_05"), ("4.33.3", "Correction", "E-07_06"))],
    ("4.34.3", route("DownloadSummaryFixesSum", "Invoices"), "702", {"created_month": "2025-05"},
     [*MONTH, flag("E-07_06"), IN_GROUP]),
    ("4.35.3", route("VerifyConsumerConsumption", "Consumer"), "702",
     {"consumer": THIRD_PARTY, "on": MAY, "name": "Mlyn", "city": "Trnava", "postcode": "91701", "company_id": "123"},
     ["IDE/DTM 157 20250501 102", flag("E-08_02"), "IDE/NAD IV 305 Mlyn Trnava 91701",
      f"IDE/NAD/RFF AUB {THIRD_PARTY}", "IDE/NAD/RFF ARO 123"]),
    ("4.36.3", route("CreateBalanceGroupChange"), "702",
     {"point": POINT, "from": SOON, "balance_group": GROUP, "supplier": PARTNER, "transferred_to": THIRD_PARTY,
      "transferred_on_to": MAIN},
     [AT, f"IDE/DTM 92 {SOON:%Y%m%d} 102", flag("E-09_01"), f"IDE/NAD DDQ {PARTNER} 305",
      f"IDE/NAD/RFF AX1 {THIRD_PARTY}", f"IDE/NAD/RFF AX2 {MAIN}", IN_GROUP]),
    ("4.37.3", route("ApproveBalanceGroupChange"), "736",
     {"id": "Z1", "point": POINT, "answer": "object", "reason": "No contract"},
     ["RFF AGK Z1", AT, flag("E-09_02"), *cci("SANDBOX_CONSENT", "SKE", "0 SKE No contract")]),
    ("4.39.3", route("VerifyImbalanceResponsibility"), "702",
     {"point": POINT, "on": MAY, "supplier": PARTNER, "party": MAIN},
     [AT, "IDE/DTM 92 20250501 102", flag("E-09_04"), f"IDE/NAD DDQ {PARTNER} 305", f"IDE/NAD DDX {MAIN} 305"]),
]


def line(number, product, unit, *quantities, **marks):
    return [
        f"LIN {number} {product} SKE", f"LIN/MEA AAZ {unit} 0",
        *(text for code, value, start, end in quantities
          for text in (f"LIN/QTY {code} {value}", f"LIN/QTY/DTM 158 {start} 203", f"LIN/QTY/DTM 159 {end} 203")),
        *(text for id, value in marks.items() for text in (f"LIN/CCI {id}", f"LIN/CCI/MEA SV ZZ {value}")),
    ]


STAMPS = [*(f"20250501{n // 4:02}{n % 4 * 15:02}" for n in range(96)), "202505020000"]
QUARTERS = [("136", "0.500000", *STAMPS[n : n + 2]) for n in range(96)]
HALVES = {"direction": "production", "values": ["0.5"] * 96}
IN_MAY = "202505010000", "202505312359"
FUELLED = {"Z05": 4, "O01": "F01040100", "O06": "T010100"}
MSCONS = [
    ("4.15.3", METERS, "789", {"day": MAY, "series": [HALVES | {"substituted": [1]}]},
     [*line(1, "PM15", "KWT", ("94", *QUARTERS[0][1:]), *QUARTERS[1:], Z03="QHR"), "CNT 1 48.000000 KWT"]),
    ("4.15.3", METERS, "781",
     {"day": MAY, "series": [HALVES],
      "readings": [{"direction": "production", "from": MAY, "to": "2025-05-31", "kwh": 12, "source": "register"}]},
     [*line(1, "PM15", "KWT", *QUARTERS, Z03="QHR"),
      *line(2, "CINNA_DODAV_24", "KWH", ("136", "12.000000", *IN_MAY), Z03="OTH", Z05=5),
      "CNT 1 48.000000 KWT", "CNT 1 12.000000 KWH"]),
    ("4.17.3", METERS, "781",
     {"readings": [{"direction": "consumption", "from": MAY, "to": "2025-05-31", "kwh": "7.125", "source": "customer"}],
      "annual_estimate": {"from": "2025-06-01", "kwh": 90}},
     [*line(1, "CINNY_ODBER_24", "KWH", ("136", "7.125000", *IN_MAY), Z03="OTH", Z05=2),
      *line(2, "PRS", "KWH", ("67", "90.000000", "202506010000", "999912312359"), Z03="OTH", Z05=3),
      "CNT 1 97.125000 KWH"]),
    ("4.19.3", PRODUCTION, "785",
     {"day": MAY, "period": "month", "planned": True,
      "series": [SOLAR | {"direction": "production", "values": [3]}, SOLAR | {"direction": "max_output", "values": [2]},
                 SOLAR | {"direction": "production", "values": [80], "percent": True}]},
     [*line(1, "CINNA_DODAV_24", "MWH", ("67", "3.000000", *IN_MAY), Z03="OMO", **FUELLED),
      *line(2, "MAXIM_GENER_24", "MAW", ("67", "2.000000", *IN_MAY), Z03="OMO", **FUELLED),
      *line(3, "CINNA_DODAV_24", "PCT", ("67", "80.000000", *IN_MAY), Z03="OMO", **FUELLED),
      "CNT 1 3.000000 MWH", "CNT 1 2.000000 MAW", "CNT 1 80.000000 PCT"]),
    ("4.19.3", PRODUCTION, "785",
     {"day": MAY, "period": "day", "series": [{"direction": "consumption", "values": [1]}]},
     [*line(1, "CINNY_ODBER_24", "MWH", ("136", "1.000000", "202505010000", "202505012359"), Z03="ODA", Z05=4),
      "CNT 1 1.000000 MWH"]),
    ("4.21.3", PRODUCTION, "786", {"day": MAY, "series": [HALVES | SOLAR]},
     [*line(1, "PM15", "MAW", *QUARTERS, Z03="QHR", **FUELLED), "CNT 1 48.000000 MAW"]),
]

WRONG = [
    ("Create", REGISTRATION | {"metering": "C"}, "/profile_class", "needed for metering C"),
    ("Create", REGISTRATION | {"profile_class": "04"}, "/profile_class", "not used"),
    ("Create", REGISTRATION | {"profile_class": "07"}, "/profile_class", "01 to 06"),
    ("Create", REGISTRATION | {"direction": "both"}, "/direction", "consumption or production"),
    ("Create", REGISTRATION | {"metering": "unmetered", "direction": "production"}, "/metering", "unmetered"),
    ("Create", REGISTRATION | {"purpose": "losses", "balance_group": GROUP}, "/metering", "must be calculated"),
    ("Create", REGISTRATION | {"purpose": "transmission_boundary"}, "/balance_group", "is needed"),
    ("Create", REGISTRATION | {"purpose": "own_consumption", "direction": "production"}, "/direction", "consumption"),
    ("Create", REGISTRATION | {"supplier": None}, "/supplier", "is needed"),
    ("Create", REGISTRATION | {"supplier": GROUP}, "/supplier", "not the EIC of a party"),
    ("Create", REGISTRATION | {"annual_kwh": "0.0000001"}, "/annual_kwh", "6 decimal places"),
    ("Update", {"point": POINT, "from": START}, "", "at least one"),
    ("ChangeDistribution", {"point": POINT, "on": START, "action": "resume", "initiated_by": "grid_operator"},
     "/initiated_by", "must be supplier"),
    ("Cancel", CANCEL | {"remark": "a\x00"}, "/remark", "one line"),
    ("CreateBalanceGroupChange", {"point": POINT, "from": "2098-01-01", "balance_group": GROUP}, "/from", "30 days"),
]
WRONG_VALUES = [
    (PRODUCTION, {"series": [HALVES | SOLAR | {"fuel": "F01040109"}]}, "/series/0/fuel", "annex 3"),
    (PRODUCTION, {"series": [HALVES | SOLAR | {"fuel": "131"}]}, "/series/0/fuel", "until 2024-12-31"),
    (PRODUCTION, {"series": [HALVES | SOLAR | {"technology": "T9"}]}, "/series/0/technology", "annex 4"),
    (PRODUCTION, {"series": [HALVES | SOLAR | {"fuel": None}]}, "/series/0/fuel", "is needed"),
    (PRODUCTION, {"period": "year", "series": [HALVES | SOLAR]}, "/day", "1 January"),
    (PRODUCTION, {"period": "month_by_days", "series": [HALVES | SOLAR]}, "/series/0/values", "has 31"),
    (METERS, {"to": "2025-05-02", "series": [HALVES | {"values": [1] * 192}]}, "/readings", "register"),
    (METERS, {"readings": [ONE_DAY | {"direction": "production", "kwh": 1}] * 2}, "/readings/1", "overlaps"),
]
# fmt: on


async def written(world, path, body, family, number):
    """Checks what sections 4.1 and 4.2 ask of every message, and returns the rest."""
    answer = await world.call("POST", path, body, dry_run="true")
    assert answer.status == 200, (path, answer.body)
    (document,) = etree.fromstring(answer.body)
    unh, bgm, dtm, *rest, unt = segments = outline(document)
    reference = document.findtext("UNH/REFERENCENUMBER")
    assert etree.QName(document).localname == family and len(reference) <= 14
    assert unh == f"UNH {reference} {family} D {'01C' if family == 'UTILMD' else '96A'} UN E4SK40 {reference}"
    assert (bgm, unt) == (f"BGM {number} SKE {MAIN}.{reference} 9 AB", f"UNT {len(segments)} {reference}"), path
    assert re.fullmatch(r"DTM 137 \d{12} 203", dtm)
    references = [each for each in rest if each.startswith("RFF")]
    assert rest[len(references) :][:2] == [f"NAD MS {MAIN} 305", "NAD MR 24X-OT-SK------V 305"]
    return references, rest[len(references) + 2 :]


async def test_each_utilmd_is_written_by_its_table(world):
    for section, path, number, body, expected in UTILMD:
        references, (ide, *rest) = await written(world, path, body, "UTILMD", number)
        assert (ide, references + rest) == ("IDE 24", expected), f"section {section}"


async def test_each_mscons_is_written_by_its_table(world):
    for section, service, number, body, expected in MSCONS:
        _, rest = await written(world, route("Upload", service), body | {"point": POINT}, "MSCONS", number)
        assert rest[:3] == ["UNS D", f"NAD GN {MAIN} 305", f"NAD/LOC 90 {POINT} 305"], f"section {section}"
        assert [each.removeprefix("NAD/LOC/") for each in rest[3:]] == expected, f"section {section}"


async def test_what_breaks_the_matrix_or_a_code_list_of_annexes_2_to_4_never_leaves(world):
    cases = [(route(method), *rest) for method, *rest in WRONG]
    cases += [
        (route("Upload", service), body | {"point": POINT, "day": MAY}, *rest) for service, body, *rest in WRONG_VALUES
    ]
    for path, body, place, cause in cases:
        ((found_at, found),) = (await world.call("POST", path, body)).faults
        assert (found_at or "", cause in found) == (place, True), (path, found)
    assert not await world.items("/v1/jobs")
