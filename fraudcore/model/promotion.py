"""Making the published shadow the model that decides."""

from fraudcore.publishing import MODEL, SHADOW, Change, NoSuchVersion, Stale, Versions


def promote(versions: Versions, by: str, now: int, note: str | None = None, seen: str | None = None) -> Change:
    """`seen` is the shadow's version as the caller saw it. Harmless to repeat if it was cut short.

    The model comes first, so that workers never stop keeping what it reads. A rollback brings back the one before.
    """
    version = versions.version(SHADOW)
    if seen is not None and seen != version:
        raise Stale(f"the shadow is now {version or 'none'}; look at that one, and try again")
    if not version or (content := versions.content(SHADOW, version)) is None:
        raise NoSuchVersion("there is no shadow to promote; `fraudbeam model publish FILE --shadow` publishes one")
    change = versions.publish(MODEL, content, by, now, note=note or "promoted from shadow")
    if versions.version(SHADOW) == version:
        versions.publish(SHADOW, None, by, now, note=f"{version} was promoted", seen=version)
    return change
