"""Does what the three jobs do with batches of payments and labels, and prints what the stores then hold."""

import json
import sys
from dataclasses import replace

from fraudcore.recorder import Recorder
from fraudcore.result_intake import Scored
from fraudcore.schema import SchemaSettings, apply_schema
from fraudcore.stores.ledger import AlertQuery, LedgerSettings, PaymentQuery
from fraudcore.updater import HistoryUpdater

from fraudcore import flags
from fraudcore.currency import open_converter
from fraudcore.engine import Engine, EngineSettings
from fraudcore.labels import parse_label
from fraudcore.model import ModelSettings
from fraudcore.records import Records
from fraudcore.settings import CassandraSettings, RedisSettings, Servers
from fraudcore.times import now

orders = json.load(sys.stdin)
cassandra = CassandraSettings(orders["cassandra"], orders["keyspace"], timeout=60_000)
servers = Servers(cassandra=cassandra, redis=RedisSettings(orders["redis"]))
settings = replace(flags.load(EngineSettings), model=ModelSettings(orders["model"]))
if orders["apply"]:
    apply_schema(cassandra, SchemaSettings())

engine = Engine.connected(settings, servers, converter=open_converter(settings.currency))
updater = HistoryUpdater(servers, 0.8, settings.model)
recorder = Recorder(servers, LedgerSettings(), settings.rules, 0.8)
scored = []
for batch in orders["batches"]:
    labels = [parse_label(fields, now()) for fields in batch if "labelTime" in fields]
    payments = engine.parse(Records.numbered("test", [fields for fields in batch if "amount" in fields], now())).ok
    engine.score(payments)
    updater.update([*payments, *labels])
    recorder.record([*(Scored(payment, False) for payment in payments), *labels])
    scored += [payment.fields for payment in payments]

listed = engine.ledger.payments(PaymentQuery(limit=1000)).items
accounts = sorted({fields["srcAccount"] for fields in listed})
found = [engine.ledger.payment(fields["srcAccount"], str(fields["id"])) for fields in listed if fields["flagged"]]
result = {
    "scored": scored,
    "history": [engine.history.account(name).describe(name) for name in accounts],
    "ledger": listed,
    "alerts": engine.ledger.alerts(AlertQuery()).items,
    "labels": [each.label.to_fields() for each in found if each.label],
}
json.dump(result, sys.stdout)
for part in (engine, updater, recorder):
    part.close()
