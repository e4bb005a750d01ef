"""Prints each command's flags, the default topics, and every module's public names with their arguments."""

import argparse
import dataclasses
import importlib
import inspect
import json
import pkgutil
import sys


def flags_of(parser):
    for action in parser._actions:
        yield from action.option_strings
        for name, inner in action.choices.items() if isinstance(action.choices, dict) else ():
            yield from (f"{name} {flag}" for flag in flags_of(inner))


def parser_of(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"fraudbeam.commands.{command.replace('-', '_')}").add_arguments(parser)
    return parser


def arguments_of(thing):
    """Each one's name, whether it can be given by position, and whether it must be given."""
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    named = [p for p in found if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    return [[p.name, p.kind != p.KEYWORD_ONLY, p.default is p.empty] for p in named]


def defined():
    for top in ("fraudbeam", "pipelines", "transforms", "fraudcore"):
        for found in pkgutil.walk_packages(importlib.import_module(top).__path__, f"{top}."):
            if found.name.endswith("__main__"):
                continue
            module = importlib.import_module(found.name)
            source = "\n" + inspect.getsource(module)
            for name, thing in vars(module).items():
                own = any(f"\n{start}" in source for start in (f"def {name}(", f"class {name}(", f"class {name}:"))
                if name[0] != "_" and (own or f"\n{name} =" in source or name in getattr(module, "__all__", ())):
                    yield f"{found.name}:{name}"
                    members = vars(thing) if own and inspect.isclass(thing) else ()
                    yield from (f"{found.name}:{name}.{member}" for member in members if member[0] != "_")


def described(path):
    module, _, name = path.partition(":")
    try:
        thing = importlib.import_module(module)
        for step in name.split("."):
            thing = getattr(thing, "__dataclass_fields__", {}).get(step) or getattr(thing, step)
    except (ImportError, AttributeError):
        return "missing"
    return arguments_of(thing) if inspect.isfunction(thing) or inspect.isclass(thing) else None


if __name__ == "__main__":
    from fraudbeam.cli import COMMANDS
    from fraudcore.settings import Topics

    paths = json.load(sys.stdin) or list(defined())
    surface = {
        "flags": [f"{command} {flag}" for command in COMMANDS for flag in flags_of(parser_of(command))],
        "topics": dataclasses.asdict(Topics()),
        "names": {path: described(path) for path in paths},
    }
    json.dump(surface, sys.stdout)
