"""A changed file is read or refused, and never crashes its reader."""

import random
import tomllib
from datetime import date, datetime, time, timedelta

import pytest
import tomlkit

from gateway import config
from gateway.cli.commands.read import read_document
from gateway.iszo.schedules import documents
from gateway.market import jsontext
from gateway.rrm.reports import rules
from gateway.soap import xml
from gateway.spreadsheets import periods, tables
from tests.support import remit, sheets
from tests.support.bad_files import SHEET, STRINGS, with_parts, workbook
from tests.support.fuzzing import Findings, changed_data, changed_xml, plans
from tests.support.world import PARTNER, POINT, REFERENCE

DAY = date(2026, 12, 22)


def filled(minutes, **columns):
    header, *rows = periods.template(DAY, minutes, list(columns))
    return [header, *([*row[:3], *columns.values()] for row in rows)]


SHEETS = [
    (filled(60, Quantity="1.5", Price=50), lambda data: sheets.bids(data, "sell", DAY)),
    (filled(15, **{f"{PARTNER} buy": "1.500"}), lambda data: sheets.schedule(data, DAY)),
    (
        filled(15, Point=POINT, Day=str(DAY), Consumption=2, Quality="measured"),
        lambda data: sheets.point_days(data, None),
    ),
    ([["Point", "From", "To", "Metering"], [POINT, "1.5.2025", "2025-06-01", "A"]], sheets.holdings),
]


def with_changed_part(book, plan):
    parts = [SHEET, SHEET, SHEET, STRINGS, "xl/workbook.xml", "xl/styles.xml", "xl/_rels/workbook.xml.rels"]
    return with_parts(book, {random.Random(plan[0][1]).choice(parts): lambda old: changed_xml(old, plan)})


@pytest.mark.parametrize(("rows", "read"), SHEETS, ids=["order", "schedule", "values", "portfolio"])
def test_spreadsheets(rows, read):
    found, book = Findings(), workbook(rows)
    assert read(book) == read(tables.to_csv(rows).encode())
    typed = (
        True,
        1e308,
        -1e-300,
        datetime.combine(date.max, time()),
        date(1900, 1, 1),
        time(23, 59),
        timedelta(days=10**6),
    )
    for plan in plans(10, *typed, "XFD1048576", "Total"):
        changed = [row if isinstance(row, list) else [row] for row in changed_data(rows, plan)]
        changed = [[str(each) if isinstance(each, list) else each for each in row] for row in changed]
        as_text = [(kind, dice, str(value)) for kind, dice, value in plan]
        for data in (tables.to_csv(changed).encode(), workbook(changed), with_changed_part(book, as_text)):
            with found.trying(plan):
                read(data)
    found.check()


def test_remit_reports():
    found = Findings()
    for plan in plans(20):
        for write, _, _ in remit.KINDS.values():
            with found.trying(plan):
                rules.take(changed_xml(write("ONE").encode(), plan), None)
    assert found.taken and not found.crashes, found.crashes  # without ACER's schemas, any content is taken


@pytest.mark.reference
def test_the_specifications_examples():
    found, drawn = Findings(), plans(5)
    for file in sorted(each for name in ("ess", "ecan", "isot-examples") for each in (REFERENCE / name).glob("*.xml")):
        document = xml.serialize(xml.parse_file(file.read_bytes()))
        for plan in drawn:
            with found.trying(file.name, plan):
                reading = read_document(changed_xml(document, plan))
                jsontext.dumps(reading.data), tables.to_csv(reading.table)
            if file.name == "schedule.xml":
                with found.trying(file.name, plan):
                    documents.read_file(changed_xml(document, plan))
    found.check()


def test_configuration(folder):
    file = folder.write_configuration("https://127.0.0.1:1", api_port=0, callbacks_port=0)
    valid, found = tomllib.loads(file.read_text()), Findings()
    valid |= {"state_dir": "state", "gates": {"orders": "11:45", "intraday_lead": 900, "warn_before": [600]}}
    valid |= {
        "webhooks": [{"url": "http://127.0.0.1:1", "secret": "whsec_AAAA", "participants": ["*"]}],
        "alerts": {"urls": []},
    }
    valid["participants"]["main"] |= {"limits": {"max_price": 10}}
    valid["systems"]["rrm"] |= {"schema_dir": ".", "concurrency": 2}
    for plan in plans(30, "\0", True, 10**400, float("inf"), [], [[1]], {}, {"a": {}}, time(1), date(1, 1, 1)):
        file.write_text(tomlkit.dumps(changed_data(valid, plan)))
        with found.trying(plan):
            config.load(file, {})
        file.write_text(tomlkit.dumps(valid))
        with found.trying("environment", plan):
            path, at, dice = [], valid, random.Random(plan[0][1])
            while at and isinstance(at, dict | list) and dice.random() < 0.9:
                path.append(key := dice.choice(list(at) if isinstance(at, dict) else range(len(at))))
                at = at[key]
            name = "__".join(map(str, ["OKTE_GATEWAY", *path, *dice.choice([[], [], ["0"], ["x", "y"]])]))
            config.load(file, {name: str(plan[0][2])})
    found.check()
