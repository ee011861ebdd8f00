import base64
import copy
import gzip
import hashlib
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest
import xmlsec
from cryptography import x509
from lxml import etree

from gateway.market.errors import Unreadable
from gateway.sandbox import security
from gateway.sandbox.wire import SoapFault
from gateway.soap import failures, masking, replies, xml
from gateway.soap.keys import Identity, verifying_key
from gateway.soap.namespaces import WSU, WSU_ID
from gateway.soap.signing import Signer
from gateway.soap.transport import Response
from gateway.soap.verifying import Untrusted, verify
from tests.support.world import REFERENCE

NOW = datetime(2027, 1, 11, 10, tzinfo=UTC)


@pytest.fixture
def reply(keys):
    return security.signed_reply(
        etree.fromstring("<R><V>100</V></R>"), "action", "urn:request", keys.pairs["okte"], NOW
    )


def check(keys, data, *, relates_to="urn:request", now=NOW, trusted=("tls", "okte")):
    known = [verifying_key(keys.pairs[name].certificate) for name in trusted]
    return verify(xml.parse(data), known, relates_to=relates_to, now=now)


def test_a_reply_counts_if_any_configured_certificate_signed_it(keys, reply):
    assert xml.text(check(keys, reply), "V") == "100"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"trusted": ["tls"]}, "signing_certificates"),
        ({"relates_to": "urn:another"}, "another request"),
        ({"now": NOW + timedelta(minutes=5, seconds=1)}, "not current"),
        ({"now": NOW - timedelta(minutes=6)}, "not current"),
    ],
)
def test_a_stranger_a_replay_and_an_old_reply_do_not_count(keys, reply, change, cause):
    with pytest.raises(Untrusted, match=cause):
        check(keys, reply, **change)


@pytest.mark.parametrize("keep_id", [True, False])
def test_a_signed_body_that_was_moved_aside_does_not_count(keys, reply, keep_id):
    envelope = etree.fromstring(reply)
    real = envelope.find("{*}Body")
    forged = copy.deepcopy(real)
    forged.find("R/V").text = "1"
    if not keep_id:
        del forged.attrib[WSU_ID]
    etree.SubElement(envelope.find("{*}Header"), "Aside").append(real)
    envelope.append(forged)
    with pytest.raises(Untrusted, match="same Id" if keep_id else "does not cover its Body"):
        check(keys, etree.tostring(envelope))


def test_a_signature_with_inclusive_namespaces_counts_too(keys, reply):
    envelope = etree.fromstring(reply)
    xmlsec.template.transform_add_c14n_inclusive_namespaces(envelope.find(".//{*}Transform"), ["a", "o"])
    context, pair = xmlsec.SignatureContext(), keys.pairs["okte"]
    context.key = Identity(pair.certificate, pair.key).signing_key
    for part in envelope.xpath("//*[@u:Id]", namespaces={"u": WSU}):
        context.register_id(part, "Id", WSU)
    context.sign(envelope.find(".//{*}Signature"))
    assert envelope.findtext(".//{*}DigestValue").encode() not in reply
    signed = etree.tostring(envelope)
    assert xml.text(check(keys, signed), "V") == "100"
    with pytest.raises(Untrusted, match="changed on the way"):
        check(keys, signed.replace(b">100<", b">101<"))


@pytest.mark.parametrize("where", ["in place", "in a second SignedInfo"])
def test_a_changed_body_with_its_new_digest_does_not_count(keys, reply, where):
    envelope = etree.fromstring(reply.replace(b">100<", b">1<"))
    info = envelope.find(".//{*}SignedInfo")
    if where != "in place":
        info.addnext(info := copy.deepcopy(info))
    body = etree.tostring(envelope.find("{*}Body"), method="c14n", exclusive=True)
    info.find(".//{*}DigestValue").text = base64.b64encode(hashlib.sha1(body).digest())
    with pytest.raises(Untrusted, match=r"changed on the way|more than one SignedInfo"):
        check(keys, etree.tostring(envelope))


def test_a_reply_that_has_no_canonical_form_does_not_count(keys, reply):
    with pytest.raises(Untrusted, match="changed on the way"):
        check(keys, reply.replace(b"<R>", b'<R xmlns:x="relative">'))


def test_a_comment_cannot_cut_a_signed_number_short(keys, reply):
    assert xml.text(check(keys, reply.replace(b">100<", b">1<!-- -->00<")), "V") == "100"


@pytest.mark.parametrize("algorithm", ["rsa-sha1", "rsa-sha256"])
def test_a_request_verifies_without_xmlsec_and_its_journal_copy_hides_three_values(keys, algorithm):
    pair, password = keys.pairs["main"], "p<&>ss wörd"
    signer = Signer(Identity(pair.certificate, pair.key), "main", password, algorithm)
    signed = signer.sign(
        xml.parse(b"<a:X xmlns:a='urn:x'><Y/></a:X>"), action="a", to="t", message_id=uuid4(), now=datetime.now(UTC)
    )
    assert security.authenticate(
        etree.fromstring(signed.wire), {"main": security.Account("EIC", password, pair.certificate)}
    )
    pairs = zip(etree.fromstring(signed.wire).iter(), etree.fromstring(signed.masked).iter(), strict=True)
    hidden = [(xml.name(sent), kept.text) for sent, kept in pairs if sent.text != kept.text]
    assert hidden == [(name, masking.MASK) for name in ("Password", "DigestValue", "SignatureValue")]
    token = etree.tostring(etree.fromstring(signed.wire).find(".//{*}UsernameToken"), method="c14n", exclusive=True)
    digest = base64.b64encode(hashlib.new(algorithm[4:], token).digest())
    assert digest in signed.wire and digest not in signed.masked


@pytest.mark.parametrize(
    ("code", "subcode", "kind", "advice"),
    [
        ("Sender", "InvalidSecurity", failures.SecurityRefused, "password"),
        ("Sender", "FailedAuthentication", failures.SecurityRefused, "password"),
        ("Sender", "ActionNotSupported", failures.ContractRefused, "wsdl_dir"),
        ("Sender", "DeserializationFailed", failures.Refused, "Correct the request"),
        ("Sender", "Other", failures.UnexplainedFault, "does not say whether"),
        ("Sender", "", failures.UnexplainedFault, "does not say whether"),
        ("Client", "", failures.UnexplainedFault, "does not say whether"),
        ("Sender", "AccessDenied", failures.Denied, "No."),
        ("Receiver", "ServerTooBusy", failures.Busy, "again"),
        ("Receiver", "InternalServiceFault", failures.Unknown, "report it to OKTE"),
    ],
)
def test_every_fault_says_what_to_do(code, subcode, kind, advice):
    response = Response(500, {}, security.fault_reply(SoapFault(code, subcode, "No.")), NOW)
    with pytest.raises(failures.Failure, match=advice) as raised:
        replies.open_reply(response, [], uuid4())
    assert type(raised.value) is kind


def test_a_security_fault_names_clock_drift():
    body = security.fault_reply(SoapFault("Sender", "InvalidSecurity", "No."))
    with pytest.raises(failures.SecurityRefused, match="420 seconds ahead"):
        replies.open_reply(Response(500, {"Date": "Mon, 11 Jan 2027 09:53:00 GMT"}, body, NOW), [], uuid4())


@pytest.mark.parametrize(
    "data",
    [
        b'<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>',
        b'<!DOCTYPE a [<!ENTITY e SYSTEM "absent.txt">]><a>&e;</a>',
        b'<!DOCTYPE a SYSTEM "absent.dtd"><a>&e;</a>',
        b'<!DOCTYPE Envelope SYSTEM "absent.dtd"><Envelope/>',
        gzip.compress(b"<a/>", mtime=0)[:-3],
        b"",
    ],
)
def test_entities_doctypes_on_envelopes_and_damaged_files_are_refused(data):
    with pytest.raises(Unreadable):
        xml.parse_file(data)


def test_a_file_as_people_keep_it_is_read():
    kept = b'\xef\xbb\xbf<?xml version="1.0"?>\r\n<!DOCTYPE a SYSTEM "absent.dtd"><a/>'
    assert xml.parse_file(gzip.compress(kept)).tag == "a"


@pytest.mark.parametrize(
    "message",
    [
        b'<o:Password Type="x"> hunter22 </o:Password>',
        b"<Password><![CDATA[hunter22]]></Password>",
        b"you sent &lt;o:Password Type=&quot;x&quot;&gt;hunter22&lt;/o:Password&gt;",
    ],
)
def test_a_password_is_masked_however_it_is_written(message):
    assert b"hunter22" not in masking.mask_token(message)


@pytest.mark.reference
def test_a_reply_signed_by_wcf_verifies_and_fails_with_one_byte_changed():
    data = (REFERENCE / "wcf/signed-reply.xml").read_bytes()
    der = base64.b64decode(xml.text(xml.parse(data), "Header/Security/BinarySecurityToken"))
    known = [verifying_key(x509.load_der_x509_certificate(der))]
    then = {
        "relates_to": "urn:uuid:3e62d12d-ade5-4639-9ad4-aa34b58c3f70",
        "now": datetime(2018, 3, 16, 12, 4, tzinfo=UTC),
    }
    assert xml.name(verify(xml.parse(data), known, **then)) == "HelloNoneResponse"
    with pytest.raises(Untrusted, match="changed on the way"):
        verify(xml.parse(data.replace(b"Schultz", b"Schulty")), known, **then)


@pytest.mark.reference
@pytest.mark.parametrize(
    ("file", "kind", "code", "text"),
    [
        ("fault-soap11.xml", failures.SecurityRefused, "InvalidSecurity", "when verifying security"),
        ("fault-soap12.xml", failures.UnexplainedFault, "RequestFailed", "MSIS3127: The specified request failed."),
    ],
)
def test_wcf_faults_are_read(file, kind, code, text):
    with pytest.raises(failures.Failure, match=text) as raised:
        replies.open_reply(Response(500, {}, (REFERENCE / "wcf" / file).read_bytes(), NOW), [], uuid4())
    assert (type(raised.value), raised.value.code) == (kind, code)
