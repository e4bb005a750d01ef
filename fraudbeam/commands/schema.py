"""`apply` creates or upgrades the keyspace and the topics, and is harmless to repeat. `print` prints the CQL."""

import argparse
import sys

from fraudcore import flags
from fraudcore.databases.schema import SchemaSettings, apply_schema, schema_text
from fraudcore.settings import CassandraSettings, KafkaSettings, Topics
from fraudcore.wire import WireSettings, register_schemas


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=["apply", "print"])
    parser.add_argument("--only", choices=["keyspace", "topics"], help="apply just this part")
    flags.add_flags(parser, SchemaSettings, CassandraSettings, KafkaSettings, Topics, WireSettings)


def run(args: argparse.Namespace) -> int:
    settings, cassandra = flags.load(SchemaSettings, args), flags.load(CassandraSettings, args)
    if args.action == "print":
        print(schema_text(cassandra.keyspace, settings), end="")
        return 0
    if args.only != "topics":
        apply_schema(cassandra, settings)
        print(f"Keyspace {cassandra.keyspace} is up to date.", file=sys.stderr)
    if args.only != "keyspace":
        from fraudcore.kafka.admin import create_topics

        topics = flags.load(Topics, args)
        created = create_topics(
            flags.load(KafkaSettings, args), topics, settings.partitions, settings.topic_replication
        )
        print(f"Created topics: {', '.join(created)}." if created else "All topics exist.", file=sys.stderr)
        for topic, schema_id in register_schemas(flags.load(WireSettings, args), topics).items():
            print(f"Topic {topic} has Avro schema {schema_id}.", file=sys.stderr)
    return 0
