"""The card authorizer: one account, a limit, and two window rules."""

from fraudcore.authorizer.decisions import Authorizer
from fraudcore.authorizer.settings import AuthorizerSettings, load_settings
from fraudcore.authorizer.stream import answer_lines

__all__ = ["Authorizer", "AuthorizerSettings", "answer_lines", "load_settings"]
