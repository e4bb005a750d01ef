"""Leaves messages in a spool, as a service that is killed does, and prints those that it finds there."""

import json
import sys
from pathlib import Path

from fraudcore.spool import Spool

from fraudcore.messages import Message

orders = json.load(sys.stdin)
spool, found = Spool(Path(orders["folder"]), 1 << 20), []
while True:
    with spool.claim() as messages:
        if messages is None:
            break
        found += [[topic, key and key.decode(), value.decode()] for topic, key, value in messages]
spool.append([Message(topic, key and key.encode(), value.encode()) for topic, key, value in orders["messages"]])
json.dump(found, sys.stdout)
