"""Makes Beam's Java servers listen on loopback.

Beam's `ServerFactory` is given a loopback address, drops its host, and listens on every interface. Nothing configures
that, and whoever reaches the job server can run code as its user. So one call in the compiled class is changed, which
needs no Java compiler, and the result goes ahead of Beam's own jar on the class path:

    NettyServerBuilder.forPort(address.getPort())   becomes   NettyServerBuilder.forAddress(address)
"""

import struct
import zipfile
from pathlib import Path

from fraudcore.errors import FraudbeamError

_CLASS = "org/apache/beam/sdk/fn/server/ServerFactory$InetSocketAddressServerFactory.class"
# Tags, sizes and instructions are from chapters 4 and 6 of the Java Virtual Machine Specification.
_TEXT, _LONG, _DOUBLE, _METHOD, _NAME_AND_TYPE = 1, 5, 6, 10, 12
_SIZES = {3: 4, 4: 4, 5: 8, 6: 8, 7: 2, 8: 2, 9: 4, 10: 4, 11: 4, 12: 4, 15: 3, 16: 2, 17: 4, 18: 4}
_NOTHING, _CALL, _CALL_STATIC = 0x00, 0xB6, 0xB8
_POOL_START = 10


def write_loopback_jar(libraries: Path, target: Path) -> None:
    with zipfile.ZipFile(next(libraries.glob("beam-sdks-java-core-*.jar"))) as beam:
        changed = _bind_to_address(beam.read(_CLASS))
    partial = target.with_suffix(".partial")
    with zipfile.ZipFile(partial, "w") as jar:
        jar.writestr(_CLASS, changed)
    partial.replace(target)  # a running process keeps the file that it opened


def _bind_to_address(compiled: bytes) -> bytes:
    pool, end = _constants(compiled)
    # Each method's name gives its own index, and the indexes of its class and its signature.
    methods = {}
    for index, constant in pool.items():
        if constant[0] == _METHOD:
            owner, name_and_type = struct.unpack(">xHH", constant)
            name, signature = struct.unpack(">xHH", pool[name_and_type])
            methods[pool[name][3:], pool[owner][1:]] = index, owner, signature
    for_port, builder, signature = next(found for (name, _), found in methods.items() if name == b"forPort")
    calls = [
        struct.pack(">BHBH", _CALL, index, _CALL_STATIC, for_port)
        for (name, _), (index, _, _) in methods.items()
        if name == b"getPort"
    ]
    code = compiled[end:]
    if sum(map(code.count, calls)) != 1:
        raise FraudbeamError("this Beam's ServerFactory is not the expected one, and can't be kept to loopback")

    first = int.from_bytes(compiled[8:_POOL_START])
    added = [
        _text(b"forAddress"),
        _text(pool[signature][3:].replace(b"(I)", b"(Ljava/net/SocketAddress;)")),
        struct.pack(">BHH", _NAME_AND_TYPE, first, first + 1),
        struct.pack(">BHH", _METHOD, builder, first + 2),
    ]
    for call in calls:
        code = code.replace(call, struct.pack(">4BH", _NOTHING, _NOTHING, _NOTHING, _CALL_STATIC, first + 3))
    return b"".join([compiled[:8], (first + len(added)).to_bytes(2), compiled[_POOL_START:end], *added, code])


def _constants(compiled: bytes) -> tuple[dict[int, bytes], int]:
    """The class's constant pool by index, and the offset at which it ends."""
    pool, index, offset = {}, 1, _POOL_START
    while index < int.from_bytes(compiled[8:_POOL_START]):
        tag = compiled[offset]
        size = 1 + (2 + int.from_bytes(compiled[offset + 1 : offset + 3]) if tag == _TEXT else _SIZES[tag])
        pool[index] = compiled[offset : offset + size]
        offset += size
        index += 2 if tag in (_LONG, _DOUBLE) else 1
    return pool, offset


def _text(text: bytes) -> bytes:
    return struct.pack(">BH", _TEXT, len(text)) + text
