"""The routes of what decides: the rules and the lists."""

from fastapi import FastAPI

from fraudbeam.service.backend import Backend
from fraudbeam.service.lists import add_lists
from fraudbeam.service.rules import add_rules


def add_deciding(app: FastAPI, backend: Backend) -> None:
    add_rules(app, backend)
    add_lists(app, backend)
