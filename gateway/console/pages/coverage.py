"""Shows a day's coverage, and one point's values with their corrections."""

from typing import Any

from gateway.console.declaring import Pages, of_one
from gateway.isom.coverage import routes as coverage_routes
from gateway.web.requests import Request

pages = Pages("Metering")


@pages.get("coverage", template="coverage", tab="Coverage")
async def coverage(request: Request[coverage_routes.DayFilter]) -> dict[str, Any]:
    """Gives the values of the page of a day's coverage."""
    request = of_one(request)
    shown = await coverage_routes.coverage(request)
    return {"day": shown.day, "participant": request.participant, "coverage": shown}
