"""Reaches every one of OKTE's operations, with its own model or as XML."""

import inspect
from dataclasses import replace

from gateway.engine import intake
from gateway.engine.operation import AnyOperation, Write
from gateway.soap import xml
from gateway.web import bodies, headers, media, writes
from gateway.web.requests import MAX_JSON, Request, not_found
from gateway.web.routing import ANY_KIND, Route, Routes

routes = Routes("Operations")


@routes.post("/v1/operations/{system}/{service}/{method}", scope=["raw"], takes=[media.XML], job=ANY_KIND)
async def call_operation(request: Request[writes.WriteQuery]) -> writes.Answer:
    """Call an operation.

    The API's description has a path of its own for each, with its scope and its models.
    """
    operation = _addressed(request)
    if request.http.content_type.endswith("xml"):
        request.require("raw")
        request.check_offered(operation)  # before a large body is read
        return await writes.submit(request, operation, intake.XmlBody(await request.body()))
    may_be_xml = request.http.content_type == media.BINARY and "raw" in request.token.scopes
    if not may_be_xml:
        request.require(operation.scope)
    body = await request.body(xml.MAX_BYTES if may_be_xml else MAX_JSON)
    if request.sent_xml(body):
        request.require("raw")
        return await writes.submit(request, operation, intake.XmlBody(body))
    request.require(operation.scope)
    bodies.check_size(len(body), MAX_JSON)
    return await writes.submit(request, operation, intake.JsonBody(await request.parsed(body)))


def route_of(operation: AnyOperation) -> Route:
    """Returns the one route as it is for one operation, for the API's description."""
    roles = " or ".join(f"`{role}`" for role in sorted(operation.roles or ()))
    sentences = (
        inspect.cleandoc(type(operation).__doc__ or "").partition("\n")[0],
        f"A {'write' if isinstance(operation, Write) else 'read'}, as a job of kind `{operation.kind}`.",
        roles and f"The participant needs the role {roles}.",
        f"JSON needs the scope `{operation.scope}`. XML is the request element, and needs `raw`.",
    )
    (general,) = routes
    return replace(
        general,
        path=general.path.format(system=operation.system, service=operation.service, method=operation.method),
        tag=f"{operation.system.upper()} operations",
        summary=f"{operation.service}/{operation.method}",
        description=" ".join(filter(None, sentences)),
        scopes=[operation.scope, "raw"],
        body=operation.model,
        job=operation,
        headers=[headers.IF_MATCH] if operation.replaces else [],
    )


def _addressed(request: Request[writes.WriteQuery]) -> AnyOperation:
    address = tuple(request.http.match_info[part].lower() for part in ("system", "service", "method"))
    for operation in request.engine.operations.values():
        if address == (operation.system, operation.service.lower(), operation.method.lower()):
            return operation
    raise not_found("such operation. `okte-gateway operations` lists them")
