"""Gives a party a past month of trading, and adds up what a month came to."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from gateway.sandbox import market, runs
from gateway.sandbox.behaviour import ControlBody
from gateway.sandbox.folder import GROUP_OF_PARTY, PARTICIPANTS
from gateway.sandbox.isom.aggregates import total
from gateway.sandbox.isom.system import Isom
from gateway.sandbox.isot.system import Isot
from gateway.sandbox.iszo.system import Iszo
from gateway.sandbox.market import rounded
from gateway.sandbox.standin import Conflict, Control, Day, PartyEic

_GENERATOR = "24X-SANDBOX-GENQ"  # sells each party a band, and has no account here


class Month(ControlBody):
    """The body of `/totals`: a party, and a month as YYYY-MM."""

    month: Annotated[Day, BeforeValidator(lambda month: f"{month}-01")]
    eic: PartyEic = PARTICIPANTS["main"]

    @property
    def past_days(self) -> list[date]:
        """The month's days that are over. There is at least one."""
        if self.month >= market.today():
            raise Conflict(f"No day of {self.month:%Y-%m} is over yet.")
        return [day for day in market.days(self.month, market.month_end(self.month)) if day < market.today()]


class TradedMonth(Month):
    """The body of `/months`, which trades a month's past days for a party."""

    minutes: Literal[15, 60] | None = None  # of an order's periods; by default those of the real market
    run: runs.RunName | None = None  # the run that the month has come to; by default the calendar's


class Months:
    """The control routes that deal with a whole month across all systems."""

    def __init__(self, the_market: market.Market, the_runs: runs.Runs, isot: Isot, iszo: Iszo, isom: Isom) -> None:
        self._market = the_market
        self._runs = the_runs
        self._isot = isot
        self._iszo = iszo
        self._isom = isom
        self.controls: dict[str, Control] = {"/months": (TradedMonth, self._trade), "/totals": (Month, self._totals)}

    def _trade(self, body: TradedMonth) -> dict[str, Any]:
        """Covers each day's forecast with a band and in the auction. A day's own orders or schedule stay."""
        days = body.past_days
        for day in days:
            minutes = body.minutes or (15 if day >= market.QUARTER_HOURS_SINCE else 60)
            forecast = self._forecast(body.eic, day, minutes)
            band = Decimal(0)
            if not self._iszo.scheduling.accepted(body.eic, day, "A01"):
                band = max(rounded(min(forecast) / 2, 1), Decimal(0))
                self._iszo.scheduling.enter_band(body.eic, day, _GENERATOR, band)
            if not any((body.eic, day, side) in self._isot.orders.book for side in "NP"):
                for side, sign, limit in (("N", 1, 4000), ("P", -1, -500)):
                    wanted = {n: (mw - band) * sign for n, mw in enumerate(forecast, 1) if (mw - band) * sign > 0}
                    self._isot.orders.enter_block(body.eic, day, side, wanted, Decimal(limit), minutes)
            if body.run:
                self._runs.bring_to(day, runs.BY_NAME[body.run])
        return {"from": days[0], "to": days[-1]}

    def _forecast(self, eic: str, day: date, minutes: int) -> list[Decimal]:
        """Returns the MW that a party expects to need in each period: its points' usual load, a few per cent off."""
        sums = self._isom.aggregates.sums(GROUP_OF_PARTY[eic], day, market.midnight(day))
        mwh = [offtake - feed_in for offtake, feed_in in zip(total(sums, "AS"), total(sums, "AM"), strict=True)]
        factor = Decimal(f"{self._market.seeded('forecast', eic, day).uniform(0.94, 1.06):.3f}") * 60 / minutes
        step = minutes // 15
        return [rounded(sum(mwh[n : n + step], Decimal(0)) * factor, 1) for n in range(0, len(mwh), step)]

    def _totals(self, body: Month) -> dict[str, Any]:
        """Sums the figures that the sandbox now serves, unrounded. Money is positive where OKTE pays."""
        days = body.past_days
        roles = defaultdict[str, Decimal](Decimal)
        auction = self._isot.auction
        for day in [day for day in days if auction.is_published(day) and day not in auction.unevaluated]:
            for role, figure in auction.totals(body.eic, day).items():
                roles[role] += figure
        settlement = self._iszo.settlement
        periods = [period for day in days for period in settlement.day(body.eic, day)]
        differences = settlement.differences(body.eic, days) if days[-1] == market.month_end(body.month) else []
        money = {
            "day_ahead": roles["SP03"] + roles["SP92"] - roles["SP02"] - roles["SP93"],
            "fees": -roles["SP05"] - roles["ST16"],
            "imbalance": sum(period.payment for period in periods),
            "balancing_share": sum(period.balancing_share for period in periods),
            "differences": sum((span.payment for span in differences), Decimal(0)),
            "tariffs": -self._isom.billing.total(GROUP_OF_PARTY[body.eic], body.month),
        }
        energy = {
            "bought_mwh": roles["SC02"] + roles["SC92"],
            "sold_mwh": roles["SC03"] + roles["SC93"],
            "imbalance_mwh": sum(period.imbalance for period in periods),
        }
        figures = energy | money | {"total": sum(money.values())}
        return {name: f"{figure:f}" for name, figure in figures.items()} | {"final": settlement.is_final(days)}
