"""/v1/operations: every operation, with its own model or as XML."""

from aiohttp import web

from gateway.engine import intake
from gateway.web import writes
from gateway.web.requests import Request, Route, not_found


async def call_operation(call: Request[writes.WriteQuery]) -> web.Response:
    asked = tuple(call.http.match_info[part].lower() for part in ("system", "service", "method"))
    for operation in call.engine.operations.values():
        if asked == (operation.system, operation.service.lower(), operation.method.lower()):
            break
    else:
        raise not_found("such operation. `okte-gateway operations` lists them")
    if call.http.content_type.endswith("xml"):
        call.require("raw")
        call.check_offered(operation)  # before a large body is read
        return await writes.submit(call, operation, intake.XmlBody(await call.body()))
    call.require(operation.scope)
    return await writes.submit(call, operation, intake.JsonBody(await call.json()))


ROUTES = [Route("POST", "/v1/operations/{system}/{service}/{method}", None, call_operation, writes.WriteQuery)]
