"""What a replacement WSDL can absorb, and that `wsdl diff` says so truly."""

import pytest
from lxml import etree

from gateway.rrm import SYSTEM
from gateway.soap import differences, pulling, xml
from gateway.soap.contract import Contract, ContractError
from gateway.soap.transport import Response
from tests.support.remit import table2

OURS = SYSTEM.wsdl_folder / "NonStandardContracts.wsdl"
METHODS = ["Upload", "Download", "GetReportIDs"]
ID = '<xs:element name="ReportID" type="xs:long"/>'
ANY = '<xs:any namespace="http://www.acer.europa.eu/REMIT/REMITTable2_V1.xsd" processContents="skip"/>'


def holding(name, content):
    return (
        f'<xs:element name="{name}"><xs:complexType><xs:sequence>{content}</xs:sequence></xs:complexType></xs:element>'
    )


def replaced(folder, old, new):
    text = OURS.read_text()
    assert old in text
    (folder / OURS.name).write_text(text.replace(old, new))
    theirs = Contract(folder / OURS.name, ours := Contract(OURS))
    return theirs, differences.between(ours, theirs, METHODS)


@pytest.mark.parametrize(
    ("new", "said", "names"),
    [
        (ID.replace("ReportID", "reportId"), "spells it reportId", ["reportId"]),
        (holding("request", ID), "further element request", ["request", "ReportID"]),
        (ID + '<xs:element name="Zip" type="xs:string" minOccurs="0"/>', "also allows Zip", ["ReportID"]),
        (ID.replace("ReportID", "ReportIDs"), "did you mean 'ReportIDs'", None),
        (ID + '<xs:element name="Year" type="xs:int"/>', "requires Year", None),
    ],
)
def test_a_request_can_be_written_exactly_if_the_diff_says_absorbed(tmp_path, new, said, names):
    theirs, found = replaced(tmp_path, ID, new)
    assert any(said in each.text for each in found), found
    assert all(each.absorbed for each in found) == (names is not None)
    if names:
        assert [xml.name(each) for each in theirs.write("Download", {"ReportID": 7}).iter()][1:] == names
    else:
        with pytest.raises(ContractError):
            theirs.write("Download", {"ReportID": 7})


@pytest.mark.parametrize(
    ("new", "path"),
    [
        (holding("report", ANY), ["report", "REMITTable2"]),
        ('<xs:element name="REMITTable2"/>', ["REMITTable2", "REMITTable2"]),
        (holding("REMITTable2", '<xs:element name="reportingEntityID"/>'), ["REMITTable2"]),
        (holding("request", holding("table", '<xs:element name="reportingEntityID"/>')), ["request", "table"]),
        ('<xs:element name="file" type="xs:base64Binary"/>', None),
    ],
)
def test_a_whole_document_finds_its_place(tmp_path, new, path):
    theirs, found = replaced(tmp_path, ANY, new)
    assert all(each.absorbed for each in found) == (path is not None)
    if path is None:
        with pytest.raises(ContractError, match="no place"):
            theirs.enclose("Upload", etree.fromstring(table2("A")))
        return
    request = theirs.enclose("Upload", etree.fromstring(table2("A")))
    assert [xml.name(each) for each in request.iter()][1 : len(path) + 2] == [*path, "reportingEntityID"]


def test_a_missing_operation_is_named_and_does_not_stop_the_others(tmp_path):
    theirs, found = replaced(tmp_path, 'operation name="Download"', 'operation name="DownloadReport"')
    assert [(each.method, each.absorbed) for each in found] == [("", True), ("Download", False)]
    assert theirs.action("Download").endswith("Contract/Download")


class Host:
    """In the transport's place, to see every address that is asked for."""

    def __init__(self, pages):
        self.pages, self.asked = pages, []

    async def get(self, url):
        self.asked.append(url)
        return Response(200 if url in self.pages else 302, {}, self.pages.get(url, "").encode(), None)


async def test_pull_asks_only_the_configured_host_and_loses_no_file(tmp_path):
    base, schema = "https://okte.invalid/i", '<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="{}"/>'
    imports = (
        '<xs:import namespace="urn:a" schemaLocation="http://inner.invalid:81/i/S/Service.svc?xsd=xsd0"/>'
        '<xs:import namespace="urn:b" schemaLocation="https://elsewhere.invalid/b.xsd"/><xs:complexType name="Reply">'
    )
    wsdl = OURS.read_text().replace('<xs:complexType name="Reply">', imports)
    host = Host({f"{base}/S/Service.wsdl": wsdl, f"{base}/S/Service.svc?xsd=xsd0": schema.format("urn:a")})
    with pytest.raises(pulling.PullFailed, match=r"not on the configured host. Save that as .*b\.xsd"):
        await pulling.fetch(host, base, "S", tmp_path)
    (tmp_path / "b.xsd").write_text(schema.format("urn:b"))
    (tmp_path / "S.wsdl").write_text("edited by hand")
    files = await pulling.fetch(host, base, "S", tmp_path)
    assert all(url.startswith(base) for url in host.asked)
    with pytest.raises(pulling.PullFailed, match="not a usable WSDL"):
        pulling.install(files | {"S.wsdl": b"<definitions/>"}, tmp_path)
    assert [each.read_text() for each in pulling.install(files, tmp_path)] == ["edited by hand"]
    assert Contract(tmp_path / "S.wsdl").has("Upload")
    assert pulling.install(files, tmp_path) == []
    with pytest.raises(pulling.PullFailed, match=r"svc\?wsdl answered HTTP 302.*Service.wsdl answered HTTP 302"):
        await pulling.fetch(host, base, "Other", tmp_path)
