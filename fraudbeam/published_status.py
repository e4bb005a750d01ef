"""What `fraudbeam status` says of the published versions, and of the rules that expire."""

import argparse

from fraudbeam.published import open_versions
from fraudcore import flags
from fraudcore.errors import FraudbeamError, UsageError
from fraudcore.publishing import MOST_BYTES, RULES
from fraudcore.records import Fields
from fraudcore.rules import RuleSettings
from fraudcore.rules.expiry import expiry_warnings
from fraudcore.rules.in_force import RulesInForce, read_rules
from fraudcore.times import now


def published_status(args: argparse.Namespace, *, store_is_up: bool) -> Fields:
    """The change in force for each kind that has one, and `warnings` on `--rules` or the published rules."""
    settings, found = flags.load(RuleSettings, args), Fields()
    try:
        warnings = expiry_warnings(RulesInForce(settings).rules(0), now()) if settings.path else []
    except UsageError as error:  # what the servers said is still worth printing
        warnings = [str(error)]
    if not store_is_up:
        return {"warnings": [*warnings, "running workers keep their published rules and model until Cassandra is back"]}
    try:
        with open_versions(args, changes=False) as versions:
            found = {kind: changes[0].to_fields() for kind in MOST_BYTES if (changes := versions.history(kind))}
            if not (settings.path or settings.off):
                if (text := versions.content(RULES)) is None:
                    raise ValueError("the store holds only part of them; publish them again")
                warnings += expiry_warnings(read_rules(text, settings), now())
    except ValueError as error:
        warnings.append(f"the published rules can't be used: {error}")
    except FraudbeamError as error:
        warnings.append(f"nothing can be published or followed: {error}")
    return found | {"warnings": warnings}


def published_lines(status: Fields) -> list[str]:
    lines = [
        f"{kind:<16}{change['version'] or 'none':<13}{change['action']} by {change['by']} at {change['time']}"
        for kind in MOST_BYTES
        if (change := status.get(kind))
    ]
    return lines + [f"warning: {warning}" for warning in status["warnings"]]
