"""Reading RRM's replies, in the forms that its tables and examples allow."""

import pytest

from gateway.cli.commands.read import read_document
from gateway.market.errors import Invalid, Unreadable
from gateway.rrm.receipts.documents import read_status
from gateway.rrm.receipts.rules import verdict as verdict_on
from gateway.rrm.reports import documents, rules
from gateway.soap import xml
from tests.support.remit import ACER, KINDS, table1

OK, NO = "Accepted", "Rejected_Content"


def reply(content):
    return xml.parse(f'<Response xmlns="urn:any">{content}</Response>'.encode())


def receipt(*statuses, type="validation", errors=None):
    items = "".join(
        f"<globalReceiptItem><logicalRecordIdentifier>{n}</logicalRecordIdentifier><status>{status}</status>"
        "<errorCode>R1</errorCode></globalReceiptItem>"
        for n, status in enumerate(statuses, 1)
    )
    count = statuses.count(NO) if errors is None else errors
    return (
        f"<RemitReceipt><receiptType>{type}</receiptType>"
        f"<validationReceipt><errorCount>{count}</errorCount>{items}</validationReceipt></RemitReceipt>"
    )


@pytest.mark.parametrize(
    ("state", "receipts", "verdict"),
    [
        (None, receipt(OK, OK), "succeeded"),
        (None, receipt(type="technical"), None),
        (None, receipt(type="technical", errors=1), "rejected"),
        (None, receipt(NO), "partial"),
        (None, receipt(NO, NO), "rejected"),
        (5, receipt(type="technical"), None),  # the receipt for its records is still to come
        (4, receipt(OK, NO) + receipt(type="technical"), "partial"),
        (4, receipt(NO), "partial"),  # the other record is not listed, and stands
        (4, receipt(NO, NO), "rejected"),
        (4, receipt(OK, "Postponed"), "partial"),
        (4, receipt(OK, OK, errors=1), "partial"),
        (4, "", None),
        (5, receipt(OK, NO), "partial"),
        (5, receipt(NO), "partial"),
        (5, receipt(errors=1), "rejected"),
        (4, receipt(NO, NO).replace(">2</logical", ">1</logical"), "partial"),  # two errors of one record
        (5, receipt(OK, NO, NO).replace(">3</logical", ">1</logical"), "rejected"),  # its refusal outweighs
        (4, receipt(NO, NO).replace(">2</logical", "></logical"), "partial"),  # an item about no record
        (5, receipt("Rejected_Technical"), "rejected"),
        (6, "", "rejected"),
        (7, receipt(OK, OK), None),
        (8, receipt(OK, OK), None),
    ],
)
def test_section_4_7_the_verdict_on_two_records(state, receipts, verdict):
    content = f"<RECEIPT><ProcessingState><Id>{state}</Id></ProcessingState>{receipts}</RECEIPT>" if state else receipts
    assert verdict_on(read_status(reply(content)), 2) == verdict


def test_section_3_1_3_only_a_clear_answer_counts():
    stamp = "<TimeStamp>2015-09-29T12:59:50.8353378+02:00</TimeStamp>"
    stored = documents.read_upload_reply(reply(f"<Result>OK</Result><Errors/>{stamp}<ReportID>12345678901</ReportID>"))
    assert (stored.report_id, stored.at.hour) == (12345678901, 10)
    for read, content in [
        (documents.read_upload_reply, "<Result>OK</Result>"),
        (documents.read_upload_reply, "<Result>Maybe</Result><ReportID>1</ReportID>"),
        (documents.read_list_reply, "<Errors/>"),
        (documents.read_list_reply, "<ReportIDs><long>x</long></ReportIDs>"),
        (read_status, "<RECEIPT/>"),
    ]:
        with pytest.raises(Unreadable):
            read(reply(content))
    assert (
        documents.read_list_reply(reply("<Errors>No data were found for given date range.</Errors>")).report_ids == []
    )
    assert documents.read_list_reply(reply("<ReportIDs/><Errors><string>Timeout</string></Errors>")).report_ids is None


def test_a_report_is_known_by_its_content():
    def digest(text):
        return rules.take(text.encode(), None).digest

    text = table1("A", "B").replace("<ace>", '<ace x="1" y="2">')
    assert digest(text) == digest(text.replace("\n", "<!-- c -->").replace('x="1" y="2"', "y='2' x='1'"))
    changes = [(">B<", ">C<"), ('y="2"', 'y="3"'), ("actionType>", "action>"), ("00.000Z", "01.000Z")]
    assert len({digest(text), *(digest(text.replace(*change)) for change in changes)}) == 5


def test_read_prints_a_receipt():
    assert read_document(receipt(OK, NO).encode()).table[2] == ["2", None, "rejected_content", "R1"]


@pytest.mark.parametrize(
    ("content", "table"),
    [
        ("<Result>OK</Result><Errors/><ReportID>7</ReportID>", [["report_id", "at", "errors"], [7, None, ""]]),
        ("<Result>ERROR</Result><Errors>No.</Errors>", [["report_id", "at", "errors"], [None, None, "No."]]),
        ("<ReportIDs><long>8</long><long>7</long></ReportIDs>", [["report_id"], [7], [8]]),
        ("<RECEIPT><ProcessingState><Id>3</Id></ProcessingState></RECEIPT>", [["state"], ["sent"]]),
        ("<Errors><string>No.</string></Errors>", [["error"], ["No."]]),
    ],
)
def test_read_prints_the_other_replies(content, table):
    assert read_document(xml.serialize(reply(content))).table == table


@pytest.mark.parametrize("kind", KINDS)
def test_the_records_of_each_kind_are_counted(kind):
    assert rules.take(KINDS[kind][0]("A").encode(), None).records == 1


def test_a_copy_with_its_records_in_another_order_is_not_taken_for_another_report():
    ours, turned, other = (rules.take(table1(*ids).encode(), None).likeness for ids in ("AB", "BA", "AC"))
    assert ours == turned != other


def test_a_prefix_that_would_be_lost_in_the_envelope_is_refused():
    declared = f'xmlns:q="{ACER}Table1_V2.xsd"'
    text = table1("A").replace("<bil>", '<bil xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:type="q:bil">')
    rules.take(text.replace("<REMITTable1", f"<REMITTable1 {declared}").encode(), None)
    with pytest.raises(Invalid, match="Declare its prefix on the root"):
        rules.take(text.replace("<bil", f"<bil {declared}").encode(), None)
