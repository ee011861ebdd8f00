"""OKTE's accounts, its market, and the stand-in for each of its systems."""

from gateway.sandbox import market, security
from gateway.sandbox.behaviour import Behaviour
from gateway.sandbox.errors import Errors
from gateway.sandbox.folder import PARTICIPANTS, Folder
from gateway.sandbox.isom.system import Isom
from gateway.sandbox.isot.system import Isot
from gateway.sandbox.iszo.system import Iszo
from gateway.sandbox.months import Months
from gateway.sandbox.open_data import OpenData
from gateway.sandbox.rrm.system import Rrm
from gateway.sandbox.runs import Runs
from gateway.sandbox.standin import StandIn


class Okte:
    """Holds all that the sandbox knows, apart from the server that makes it reachable."""

    def __init__(self, folder: Folder, seed: int) -> None:
        self.behaviour = Behaviour()
        self.market = market.Market(seed)
        self.runs = Runs()
        self.accounts = {
            name: security.Account(eic, folder.passwords[name], folder.pairs[name].certificate)
            for name, eic in PARTICIPANTS.items()
        }
        self.isot = Isot(self.market)
        self.isom = Isom(self.market, self.runs, self.behaviour, folder)
        self.iszo = Iszo(self.market, self.runs, self.behaviour, self.isot.auction.traded, self.isom.aggregates)
        self.rrm = Rrm(self.behaviour)
        self.open_data = OpenData(self.market, self.isot.auction, self.runs)
        self.months = Months(self.market, self.runs, self.isot, self.iszo, self.isom)
        self.errors = Errors(self.isot.auction, self.iszo.settlement, self.isom)
        self.systems: dict[str, StandIn] = {"isot": self.isot, "iszo": self.iszo, "isom": self.isom, "rrm": self.rrm}
        self.services = {
            (name, service): methods
            for name, system in self.systems.items()
            for service, methods in system.services.items()
        }
