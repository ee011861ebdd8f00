"""What needs more than one of OKTE's systems. It reads what they have stored, and changes none of it."""

from gateway.backoffice.attention import routes as attention
from gateway.backoffice.findings import routes as findings
from gateway.backoffice.load import routes as load
from gateway.backoffice.statements import routes as statements

ROUTES = [*attention.routes, *load.routes, *findings.routes, *statements.routes]
