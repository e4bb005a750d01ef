"""The files in tests/cases/exports, and their mappings."""

from tests.support.jobs import CASES

EXPORTS = CASES / "exports"
NESTED = """
minor-units = true
port = 8081  # another command's setting

[column]
id = "data.object.id"
srcAccount = "data.object.customer"
dstAccount = "data.object.statement_descriptor"
amount = "data.object.amount"
currency = "data.object.currency"
time = "created"
"""


def columns(**names):
    return [f"--column={field}={name}" for field, name in names.items()]
