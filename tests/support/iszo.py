"""ISZO's replies, written from the tables of its specification and not by the sandbox."""

from datetime import timedelta

from lxml import etree

from gateway.market import days
from tests.support.world import DAY, MAIN, PARTNER


def fields(**values):
    return "".join(f'<{name} v="{value}"/>' for name, value in values.items() if value is not None)


def interval(first, last=None):
    return f"{days.bounds(first)[0]:%Y-%m-%dT%H:%MZ}/{days.bounds(last or first)[1]:%Y-%m-%dT%H:%MZ}"


def reasons(*codes):
    return "".join(f"<Reason>{fields(ReasonCode=code)}</Reason>" for code in codes)


def period(by_position, day=DAY, resolution="PT15M"):
    points = "".join(f"<Interval>{fields(Pos=pos, Qty=mw)}</Interval>" for pos, mw in by_position.items())
    return f"<Period>{fields(TimeInterval=interval(day), Resolution=resolution)}{points}</Period>"


def flow(mw, *codes, buyer=MAIN, seller=PARTNER):
    """The body of a series that has one value all day."""
    whole_day = dict.fromkeys(range(1, len(days.periods(DAY, 15)) + 1), mw)
    return fields(InParty=buyer, OutParty=seller, MeasurementUnit="MAW") + period(whole_day) + reasons(*codes)


def acknowledgement(identification, *codes):
    head = fields(ReceiverIdentification=MAIN, ReceivingDocumentIdentification=identification)
    return f"<Acknowledgement>{head}{reasons(*codes)}</Acknowledgement>"


def anomaly_report(*senders_and_flows):
    """SR-01-05"""
    listed = "".join(
        f"<TimeSeriesAnomaly>{fields(MessageSenderIdentification=sender, SendersMessageVersion=1)}"
        f"{fields(SendersTimeSeriesIdentification=sender)}{body}</TimeSeriesAnomaly>"
        for sender, body in senders_and_flows
    )
    head = fields(MessageIdentification="R1", ReceiverIdentification=MAIN, ScheduleTimeInterval=interval(DAY))
    return f"<AnomalyReport>{head}{listed}</AnomalyReport>"


def confirmation_report(overall, confirmed=(), imposed=()):
    """SR-01-06, final, on the first day-ahead version."""
    head = fields(
        MessageIdentification="R2",
        MessageType="A08",
        ScheduleTimeInterval=interval(DAY),
        ConfirmedMessageIdentification=f"SUB_{DAY:%Y%m%d}_01",
        ConfirmedMessageVersion=1,
    )
    listed = [f"<TimeSeriesConfirmation>{body}</TimeSeriesConfirmation>" for body in confirmed]
    listed += [f"<ImposedTimeSeries>{body}</ImposedTimeSeries>" for body in imposed]
    return f"<ConfirmationReport>{head}{reasons(overall)}{''.join(listed)}</ConfirmationReport>"


def differences_report(first, last, payments, unit="MWH"):
    """SR-01-07. `payments` are EUR by the first and last day of a period in which one price applies."""
    periods = "".join(
        f"<Period>{fields(TimeInterval=interval(start, end), Resolution=f'P{(end + timedelta(1) - start).days}D')}"
        f"<AccountInterval>{fields(Pos=1, InQty='1.000', OutQty='0.000', SettlementAmount=eur)}</AccountInterval>"
        "</Period>"
        for (start, end), eur in payments.items()
    )
    head = fields(DocumentType="Z01", DocumentStatus="A02", ProcessType="Z01", AccountingPeriod=interval(first, last))
    about = fields(BusinessType="Z06", ObjectAggregation="A03", Party=MAIN, MeasurementUnit=unit, Currency="EUR")
    series = f"<AccountTimeSeries>{about}{periods}</AccountTimeSeries>"
    return f"<DifferencesEnergyAccountReport>{head}{series}</DifferencesEnergyAccountReport>"


def answer_questions(world, replies):
    """Has the sandbox give these replies, by message and process type. An empty one is a reply without a document."""
    methods = world.okte.services["iszo", "StatusRequest"]
    usual = methods["GetStatus"]

    def answer(request):
        asked = tuple(request.content.find(f".//{{*}}{name}").get("v") for name in ("MessageType", "ProcessType"))
        return list(etree.fromstring(f"<r>{replies[asked]}</r>")) if asked in replies else usual(request)

    methods["GetStatus"] = answer
    return replies
