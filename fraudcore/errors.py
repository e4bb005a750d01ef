"""The errors that users see. Each message says where, what, and what to do."""


class FraudbeamError(Exception):
    """A failure that is reported as one line, with no traceback."""

    exit_status = 1


class UsageError(FraudbeamError):
    """A wrong flag, setting or configuration file."""

    exit_status = 2


class MissingExtra(UsageError):
    """A feature whose libraries are in an extra that is not installed."""

    @classmethod
    def named(cls, extra: str, needed_for: str) -> "MissingExtra":
        return cls(f'{needed_for} needs the "{extra}" extra; in the checkout, run: pip install -e ".[{extra}]"')


class Unavailable(FraudbeamError):
    """A server is down or too slow. The call may have taken effect, and is safe to repeat."""


class Public(Unavailable):
    """Its text names no host and no file, so any caller of the service may read it."""

    @classmethod
    def about(cls, store: str) -> "Public":
        return cls(f"{store} can't be used now; the request is safe to repeat, and the service's log has the cause")


class BadRecord(FraudbeamError):
    """One record can't be used. It becomes a dead letter, and the rest go on."""

    def __init__(self, cause: str, field: str | None = None) -> None:
        super().__init__(cause)
        self.field = field


class Mistake(ValueError):
    """What is wrong with rules or a model, and at which line if that is known."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line
