"""A version's content, in parts that are small enough for a write to Cassandra and for a record in Kafka."""

from hashlib import sha256
from itertools import count

from fraudcore.publishing.store import IS_VERSION, MODEL, RULES, VersionStore

_PART_BYTES = 128 * 1024


def name_of(kind: str, version: str) -> str:
    """A shadow and a live model share their names, so that promoting one copies nothing."""
    return f"{RULES if kind == RULES else MODEL}/{version}"


def digest_of(content: bytes) -> str:
    return sha256(content).hexdigest()


def parts_of(content: bytes) -> list[bytes]:
    return [content[start : start + _PART_BYTES] for start in range(0, len(content), _PART_BYTES)]


def write_content(store: VersionStore, kind: str, version: str, content: bytes) -> bool:
    """False if the version has another content, which stays."""
    name, digest = name_of(kind, version), digest_of(content)
    if store.digest(name) not in (None, digest):
        return False
    for number, part in enumerate(parts_of(content)):
        store.put_part(digest, number, part)
    return store.bind(name, digest) == digest  # last, so that no reader finds half of it


def read_content(store: VersionStore, kind: str, version: str) -> bytes | None:
    """None if there is no such version, or if some of it has not arrived from another region."""
    if not (digest := IS_VERSION(version) and store.digest(name_of(kind, version))):
        return None
    parts = []
    for number in count():
        parts.append(store.part(digest, number) or b"")
        if len(parts[-1]) < _PART_BYTES:
            break
    return content if digest_of(content := b"".join(parts)) == digest else None
