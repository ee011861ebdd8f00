"""What makes a pull quick changes no result."""

from dataclasses import replace
from datetime import UTC, datetime
from hashlib import sha256
from uuid import uuid4

import pytest

from gateway import isom
from gateway.engine.operation import Draft
from gateway.isom.operations import IsomRead
from gateway.market import jsontext
from gateway.soap import xml
from gateway.soap.contract import ContractError
from gateway.store.journal import BULK_DICTIONARY
from tests.support import described
from tests.support.world import MAIN

CONTRACTS = isom.SYSTEM.contracts(None)


@pytest.mark.parametrize("name", [each.kind for each in isom.SYSTEM.operations if isinstance(each, IsomRead)])
def test_a_request_that_is_filled_in_is_the_one_that_zeep_writes(name):
    operation = next(each for each in isom.SYSTEM.operations if each.kind == name)
    contract, method = CONTRACTS[operation.service], operation.method
    request = operation.model.model_validate(jsontext.loads(jsontext.dumps(described.example(operation))))
    for eic in (MAIN, "<&\r\ue0001"):
        draft = Draft(eic, uuid4(), datetime.now(UTC), operation.progress(), contract)
        document = operation.build(request, draft)
        assert xml.serialize(contract.write_often(method, document)) == xml.serialize(contract.write(method, document))
    with pytest.raises(ContractError):
        contract.write_often(method, operation.build(request, replace(draft, eic="\0")))


def test_the_dictionary_that_stored_bulk_messages_need_has_not_changed():
    assert sha256(BULK_DICTIONARY).hexdigest() == "85e1d72c2eb12ab09b91eab6ed6f6f78e00a4c9b200229424626d305db1a4193"
