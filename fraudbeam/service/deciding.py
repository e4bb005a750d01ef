"""The routes of what decides: the rules, the lists and the model."""

from fastapi import FastAPI

from fraudbeam.service.backend import Backend
from fraudbeam.service.lists import add_lists
from fraudbeam.service.model import add_model
from fraudbeam.service.rules import add_rules


def add_deciding(app: FastAPI, backend: Backend) -> None:
    add_rules(app, backend)
    add_lists(app, backend)
    add_model(app, backend)
