"""Regions: MirrorMaker 2 copies each one's scored topic to the others as `REGION.TOPIC`."""

import re

_NAME = "[A-Za-z0-9_-]+"


def region_name(text: str) -> str:
    if not re.fullmatch(_NAME, text):
        raise ValueError("use the cluster's name in MirrorMaker's config: letters, digits, dashes and underscores")
    return text


def mirrored_pattern(region: str | None, scored_topic: str) -> str | None:
    """Matches the other regions' scored topics. A copy of our own, or a copy of a copy, would only repeat payments.

    >>> topics = ["us.scored", "eu.scored", "eu-2.scored", "us.eu.scored", "us.scored-old", "scored"]
    >>> [topic for topic in topics if re.fullmatch(mirrored_pattern("eu", "scored"), topic)]
    ['us.scored', 'eu-2.scored']
    """
    return None if region is None else rf"(?!{region}\.){_NAME}\.{re.escape(scored_topic)}"
