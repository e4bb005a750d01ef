"""Command lines for the Java servers."""

import functools
import os
import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

from fraudcore.errors import FraudbeamError

_OLDEST = 17
_INSTALL = "install it (apt-get install openjdk-17-jre-headless, or brew install openjdk@17) or set JAVA_HOME"
_LIGHT = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")
_EXPORTED = {
    "java.base": "jdk.internal.misc jdk.internal.ref sun.nio.ch java.lang.ref",
    "java.management.rmi": "com.sun.jmx.remote.internal.rmi",
    "java.rmi": "sun.rmi.registry sun.rmi.server",
    "java.sql": "java.sql",
    "jdk.unsupported": "sun.misc",
}
_OPENED = {
    "java.base": "java.lang java.lang.module java.lang.reflect java.io java.nio java.net java.math java.time java.util"
    " java.util.concurrent java.util.concurrent.atomic sun.nio.ch jdk.internal.loader jdk.internal.ref"
    " jdk.internal.reflect jdk.internal.math jdk.internal.module jdk.internal.util.jar",
    "jdk.management": "com.sun.management.internal",
}
OPEN_MODULES = tuple(
    f"--add-{verb}={module}/{package}=ALL-UNNAMED"
    for verb, modules in (("exports", _EXPORTED), ("opens", _OPENED))
    for module, packages in modules.items()
    for package in packages.split()
)
"""Cassandra and Flink reach into the JDK's internals."""
LOG_TIMES = ("-Dorg.slf4j.simpleLogger.showDateTime=true", "-Dorg.slf4j.simpleLogger.dateTimeFormat=HH:mm:ss.SSS")


def java(heap: str, light: bool) -> list[str]:
    """The start of a command. Call it before `jars`, since Maven's own word on a missing Java is less clear."""
    home = os.environ.get("JAVA_HOME")
    program = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if program is None:
        where = f"in JAVA_HOME ({home})" if home else "on the PATH"
        raise FraudbeamError(f"the local servers need Java {_OLDEST}, and there is no `java` {where}; {_INSTALL}")
    _check_version(program)
    common = [f"-Xmx{heap}", "-XX:+ExitOnOutOfMemoryError", "-Djava.net.preferIPv4Stack=true"]
    # Making the shared file takes the JVM out of its folder for a moment, and `Process` knows it by its folder.
    common.append("-XX:+PerfDisableSharedMem")
    return [program, *common, *(_LIGHT if light else ())]


def write_properties(path: Path, properties: Mapping[str, object]) -> None:
    escaped = {key: "".join(map(_escape, str(value))) for key, value in properties.items()}
    path.write_text("".join(f"{key}={value}\n" for key, value in escaped.items()))


def _escape(character: str) -> str:
    # Java reads these files as Latin-1, and a folder's name may be in any script.
    if " " <= character <= "~" and character != "\\":
        return character
    return "".join(f"\\u{unit}" for unit in character.encode("utf-16-be").hex(" ", 2).split())


@functools.cache
def _check_version(program: str) -> None:
    answer = subprocess.run([program, "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "(?:1\.)?(\d+)', answer)
    if version is None or int(version[1]) < _OLDEST:
        found = f"is Java {version[1]}" if version else "does not run"
        raise FraudbeamError(f"the local servers need Java {_OLDEST}, and {program} {found}; {_INSTALL}")
