"""What a call can come to other than a verified reply. Each message says what to do."""


class Failure(Exception):
    """A call has brought no verified reply. `code` is a stable name for the cause."""

    def __init__(self, code: str, text: str) -> None:
        super().__init__(text)
        self.code = code

    @property
    def is_silence(self) -> bool:
        """Whether the service seems to be away: nothing answered, or only a proxy, or it was too busy."""
        if isinstance(self, NotSent | Busy):
            return not isinstance(self, TooLarge)
        return isinstance(self, Unknown) and self.code.startswith(("timeout", "connection_lost", "http_"))


class NotSent(Failure):
    """The request did not reach the service, so sending it again is safe."""


class HeldBack(NotSent):
    """A request of a batch was kept back, because the calls before it were refused or slow."""


class TooLarge(NotSent):
    """The web server turned a large request away, although the service is there."""


class Refused(Failure):
    """OKTE turned the request away without acting on it."""


class Busy(Refused):
    """OKTE says: later."""


class SecurityRefused(Refused):
    """OKTE does not accept the account. More tries could lock it."""


class Denied(Refused):
    """The account has no right to this one service."""


class ContractRefused(Refused):
    """OKTE does not know the operation as our WSDL describes it."""


class NotBuilt(Refused):
    """The gateway itself cannot make the request, and would fail again."""


class Unknown(Failure):
    """OKTE may have acted on the request."""


class BadAnswer(Unknown):
    """Something answered, but with nothing that we can trust or use."""


class UnexplainedFault(BadAnswer):
    """A fault that blames the sender, as WCF's do by default, also for work that was half done."""


class UnreadableAnswer(BadAnswer):
    """OKTE's own answer, which we cannot read. Asking again would bring the same."""
