"""From an HTTP response to a verified element, or to the failure that it stands for."""

from collections.abc import Sequence
from dataclasses import dataclass
from uuid import UUID

from gateway.market.errors import Unreadable
from gateway.soap import failures, xml
from gateway.soap.keys import VerifyingKey
from gateway.soap.transport import Response
from gateway.soap.verifying import Untrusted, verify

_SECURITY = {
    "InvalidSecurity",
    "InvalidSecurityToken",
    "FailedAuthentication",
    "FailedCheck",
    "SecurityTokenUnavailable",
    "UnsupportedSecurityToken",
    "UnsupportedAlgorithm",
    "MessageExpired",
}
_CONTRACT = {
    "ActionNotSupported",
    "ActionMismatch",
    "DestinationUnreachable",
    "MustUnderstand",
    "VersionMismatch",
    "MessageInformationHeaderRequired",
    "InvalidMessageInformationHeader",
}
_BUSY = {"ServerTooBusy", "EndpointUnavailable"}
_DRIFT_WORTH_NAMING = 60


@dataclass(frozen=True)
class SoapFault:
    """A fault's codes and reason."""

    codes: tuple[str, ...]  # the most general first
    text: str


def read_fault(envelope: xml.Element) -> SoapFault | None:
    """Returns an envelope's fault, of SOAP 1.2 or of 1.1, which WCF also sends."""
    fault = xml.find(envelope, "Body/Fault")
    if fault is None:
        return None
    values = [*fault.iterfind("{*}Code//{*}Value"), *xml.children(fault, "faultcode")]
    codes = tuple((value.text or "").strip().rpartition(":")[2] for value in values)
    text = xml.text(fault, "Reason/Text") or xml.text(fault, "faultstring") or "no reason given"
    return SoapFault(codes or ("Fault",), " ".join(text.split())[:1000])


def open_reply(response: Response, keys: Sequence[VerifyingKey], request_id: UUID) -> xml.Element:
    """Returns the content of OKTE's signed answer to that request. Raises a Failure for anything else."""
    try:
        envelope = xml.parse(response.body)
        if fault := read_fault(envelope):
            raise _fault_failure(fault, response)
        return verify(envelope, keys, relates_to=request_id.urn, now=response.at)
    except (Unreadable, Untrusted) as error:
        if response.status != 200:
            raise http_failure(response) from None
        raise failures.BadAnswer("unverified_reply", f"The reply does not count: {error}.") from None


def _fault_failure(fault: SoapFault, response: Response) -> failures.Failure:
    code, said = fault.codes[-1], f'OKTE answered "{fault.text}"'
    # WCF gives a missing right the code of a wrong password. Only its text tells the two apart.
    if code == "AccessDenied" or (code == "FailedAuthentication" and "access is denied" in fault.text.lower()):
        return failures.Denied("access_denied", said)
    if _SECURITY.intersection(fault.codes):
        advice = "Check the account's username, password and certificate, and signature_algorithm."
        return failures.SecurityRefused(code, f"{said} {_drift(response) or advice}")
    if _BUSY.intersection(fault.codes):
        return failures.Busy(code, f"{said} It is busy, and will be asked again.")
    if _CONTRACT.intersection(fault.codes):
        return failures.ContractRefused(code, f"{said} Check the system's url, or put OKTE's own WSDL in wsdl_dir.")
    if code == "DeserializationFailed":  # before the service's own code ran
        return failures.Refused(code, f"{said} Correct the request; the journal shows it as it was sent.")
    if fault.codes[0].startswith(("Sender", "Client")):
        advice = "If it comes every time, check the request in the journal, and ask OKTE."
        return failures.UnexplainedFault(code, f"{said} That does not say whether it acted on the request. {advice}")
    return failures.Unknown(code, f"{said} The error is on its side; if it lasts, report it to OKTE.")


def http_failure(response: Response) -> failures.Failure:
    """Says what an HTTP status without a SOAP fault means for the call."""
    status = response.status
    code, said = f"http_{status}", f"The server answered HTTP {status}."
    if status in (401, 403):
        return failures.SecurityRefused(code, f"{said} Check that OKTE knows the certificate and this IP address.")
    if status == 413:
        return failures.Refused(code, f"{said} The message is too large for it: split it, or ask OKTE for its limit.")
    if status == 429:
        return failures.NotSent(code, f"{said} If this lasts, lower rate_limit.")
    if 300 <= status < 500 and status not in (303, 408, 499):
        return failures.NotSent(code, f"{said} Check the system's url and proxy.")
    return failures.Unknown(code, f"{said} OKTE or a proxy before it is in trouble; if it lasts, ask OKTE.")


def _drift(response: Response) -> str | None:
    if abs(seconds := (response.at - (response.date or response.at)).total_seconds()) <= _DRIFT_WORTH_NAMING:
        return None
    way = "ahead of" if seconds > 0 else "behind"
    return f"This machine's clock is {abs(seconds):.0f} seconds {way} OKTE's: correct it, then resume the account."
