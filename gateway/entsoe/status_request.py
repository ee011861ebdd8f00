"""Writes the status request, ESR 1.1."""

from datetime import datetime
from typing import Any
from uuid import UUID

from gateway.entsoe.values import parties, values
from gateway.market import eic
from gateway.soap import xml


def write(
    *, id: UUID, now: datetime, document: str, process: str, sender: str, roles: tuple[str, str], interval: str
) -> dict[str, Any]:
    """Makes the request's content. `roles` are the sender's and the receiver's."""
    return {
        "DtdVersion": "1",
        "DtdRelease": "1",
        **parties(SenderIdentification=sender, ReceiverIdentification=eic.OKTE),
        **values(
            MessageIdentification=id.hex,
            MessageType=document,
            ProcessType=process,
            SenderRole=roles[0],
            ReceiverRole=roles[1],
            MessageDateTime=xml.instant_text(now),
            RequestedTimeInterval=interval,
        ),
    }
