"""What the gateway is measured against: the script that a competent user would write, and the floor."""

import io
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

import requests
import xmlsec
import zeep
from lxml import etree

from gateway.sandbox.folder import PARTICIPANTS
from gateway.soap import keys
from gateway.soap.namespaces import WSU
from gateway.soap.signing import Signer
from tests.support.world import ROOT

SERVICE, EIC = "MeasuredValuesOfSupplyAndDeliveryPoints", PARTICIPANTS["main"]
_WSDLS = ROOT / "gateway/isom/wsdl"
# Our WSDL leaves replies open. OKTE's describes them, and zeep needs that to deserialise.
_OPEN_REPLY = b'<xs:element name="DownloadResponse" type="tns:Reply"/>'
_TYPED_REPLY = b"""<xs:element name="DownloadResponse"><xs:complexType><xs:sequence>
    <xs:element name="APERAK" minOccurs="0"><xs:complexType><xs:sequence>
        <xs:any processContents="skip" maxOccurs="unbounded"/></xs:sequence></xs:complexType></xs:element>
    <xs:element name="MSCONS" type="edifact:MSCONS"/></xs:sequence></xs:complexType></xs:element>"""


def verify(envelope, key):
    """xmlsec's check of the signature, and nothing else."""
    header, body = envelope
    context = xmlsec.SignatureContext()
    context.key = key
    action, relation, (timestamp, _, signature) = header
    for part in (body, action, relation, timestamp):
        context.register_id(part, "Id", WSU)
    context.verify(signature)


def floor(reply, key):
    verify(etree.fromstring(reply), key)


class _Transport(zeep.Transport):
    def load(self, url):
        return Path(url).read_bytes().replace(_OPEN_REPLY, _TYPED_REPLY)

    def post_xml(self, address, envelope, headers):
        return self.post(address, self.sign(envelope.find("{*}Body")[0]), headers)


class Script:
    """zeep with one kept connection, keys loaded once, and the gateway's own signing. It stores nothing."""

    def __init__(self, folder, url):
        identity = keys.from_pem(folder.path / "main.pem", folder.path / "main.key")
        self._signer = Signer(identity, "main", folder.passwords["main"])
        self.trusted = keys.verifying_key(folder.pairs["okte"].certificate)
        self.key = self.trusted.loaded
        session = requests.Session()
        session.trust_env, session.verify = False, str(folder.path / "ca.pem")
        session.cert = str(folder.path / "main.pem"), str(folder.path / "main.key")
        transport = _Transport(session=session)
        transport.sign = self.sign
        self._client = zeep.Client(str(_WSDLS / f"{SERVICE}.wsdl"), transport=transport, wsse=self)
        self._binding, self._address = self._client.service._binding, f"{url}/{SERVICE}/Service.svc"
        self._service = self._client.create_service(self._binding.name, self._address)
        self._operation = self._binding.get("Download")

    def apply(self, envelope, headers):
        return envelope, headers  # the transport signs

    def verify(self, envelope):
        verify(envelope, self.key)

    def sign(self, content):
        action, now = self._operation.soapaction, datetime.now(UTC)
        return self._signer.sign(content, action=action, to=self._address, message_id=uuid4(), now=now).wire

    def request_element(self, point, first, last):
        envelope = self._client.create_message(self._service, "Download", UTILMD=_request(point, first, last))
        return envelope.find("{*}Body")[0]

    def download(self, point, day):
        return _values(self._service.Download(UTILMD=_request(point, day, day)))

    def read(self, reply):
        response = requests.Response()
        response.status_code, response.raw = 200, io.BytesIO(reply)
        return _values(self._binding.process_reply(self._client, self._operation, response))


def _values(reply):
    (party,) = (each for each in reply.MSCONS.NAD__1 if each.LOC)
    return [(each.DTM[0].DATUM, each.QUANTITY) for line in party.LOC[0].LIN for each in line.QTY]


def _request(point, first, last):
    def stamp(qualifier, text):
        return {"DATUMQUALIFIER": qualifier, "DATUM": text, "FORMAT": "203"}

    def party(action, partner):
        return {"ACTION": action, "PARTNER": partner, "CODELISTAGENCY": "305"}

    number = uuid4().hex[:14].upper()
    unh = {"REFERENCENUMBER": number, "IDENTIFIER": "UTILMD", "VERSIONNUMBER": "D", "RELEASENUMBER": "01C"}
    bgm = {"NAME": "702", "CODELISTAGENCY": "SKE", "DOCUMENTNUMBER": f"{EIC}.{number}"}
    flow = {"AGREE_TYPE_ID": "OR", "AGREE_TYPE_DESCRIPTION": "ORI", "AGREE_TYPE_AGENCY": "SKE", "AGREE_TYPE": "E-03_02"}
    place = {"PLACE_QUALIFIER": "172", "PLACE_ID": point, "CODE_LIST_RESPONSIBLE_AGENCY": "305"}
    days = [stamp("194", f"{first:%Y%m%d}0000"), stamp("206", f"{last:%Y%m%d}2359")]
    return {
        "UNH": unh | {"CONTROLAGENCY": "UN", "ASSOCCODE": "E4SK40", "ACCESSREF": number},
        "BGM": bgm | {"DOCUMENTFUNC": "9", "RESPONSETYPE": "AB"},
        "DTM": stamp("137", f"{datetime.now(UTC):%Y%m%d%H%M}"),
        "NAD": [party("MS", EIC), party("MR", "24X-OT-SK------V")],
        "IDE": [{"OBJECT_TYPE": "24", "LOC": [place], "DTM": days, "AGR": [flow]}],
        "UNT": {"NUMSEG": 11, "REFNUM": number},
    }
