"""Invoices for the checks to judge, and a way to wait for their verdict."""

from datetime import date
from decimal import Decimal

from gateway.backoffice.findings.models import Unchecked
from gateway.isom.invoices.documents import StoredInvoice
from tests.support.world import POINT, until

FIRST, LAST = date(2025, 10, 1), date(2025, 10, 31)  # the clocks change in it


def line(item, quantity=None, price=None, amount=None, **more):
    """Without an amount it has the right one, to the cent."""
    if price and amount is None:
        amount = round(Decimal(quantity) * Decimal(price), 2)
    return {"item": item, "role": "new", "quantity": quantity, "unit": "kWh", "price": price, "amount": amount} | more


def invoice(id, *lines, kind="point", **more):
    head = {"id": id, "kind": kind, "from": FIRST, "to": LAST, "subject": POINT if kind.startswith("point") else "24X"}
    total = sum(Decimal(line["amount"] or 0) for line in lines)
    return StoredInvoice.model_validate(head | {"lines": lines, "total": total} | more)


def billing(kwh, tariff_kwh=None, equal="1"):
    """The lines of a point that pays 0.022 EUR for each kWh, in two tariffs."""
    tariffs = [line("KS_SYSLUZ", tariff_kwh or kwh, "0.006"), line("KS_PREVSYS", kwh, "0.016")]
    return [line("KS_ROVNA_ODBERU", equal, unit="NUM"), line("CINNY_ODBER_24", kwh), *tariffs]


def correction(id, wrong, *lines, **more):
    """It takes back just what was billed."""
    billed = [line for line in wrong.lines if line.amount is not None and line.role == "new"]
    taken_back = [line(old.item, -old.quantity, old.price, -old.amount, role="original") for old in billed]
    return invoice(id, *taken_back, *lines, kind="point_correction", corrects=[wrong.id], subject=wrong.subject, **more)


def verdicts(remarks):
    """Each as "unchecked", or as its figures: expected, found, unit, eur and basis."""
    return [
        "unchecked"
        if isinstance(said, Unchecked)
        else f"{said.expected} {said.found} {said.unit} {said.eur} {said.basis}"
        for said in remarks
    ]


async def checked(world, **query):
    """The findings, once all that has come is checked."""

    async def is_checked():
        return not (await world.get("/v1/findings/overview"))["checking"]

    await until(is_checked)
    return await world.items("/v1/findings", **query)
