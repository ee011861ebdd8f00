"""What needs more than one of OKTE's systems. It reads them only through their `records`."""

from gateway.web.routing import Route

ROUTES: list[Route] = []
