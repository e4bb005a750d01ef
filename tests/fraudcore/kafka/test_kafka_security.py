"""The SASL and TLS settings, against a broker that insists on them."""

import os
import subprocess
import sys
import uuid
from contextlib import closing
from dataclasses import replace

import pytest
from kafka.admin import UserScramCredentialUpsertion

from fraudbeam.stack import KafkaServer, free_port
from fraudcore.kafka.admin import admin_client
from fraudcore.kafka.publisher import Publisher
from fraudcore.kafka.reader import TopicTail
from fraudcore.messages import Message
from fraudcore.settings import KafkaSettings
from tests.support.certificates import Authority
from tests.support.logins import PASSWORD, WRONG_PASSWORD, assert_refused, outcomes

pytestmark = pytest.mark.servers

SCRAM = ("SCRAM-SHA-256", "SCRAM-SHA-512")


@pytest.fixture(scope="module")
def accepted(tmp_path_factory):
    """By name, settings that the broker lets in."""
    folder = tmp_path_factory.mktemp("secured-kafka")
    authority = Authority(folder)
    client = authority.issue("client")
    ports = {protocol: free_port() for protocol in ("SSL", "SASL_SSL", "SASL_PLAINTEXT")}
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": authority.issue("broker")["both"],
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": authority.ca_file,
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": ",".join(("PLAIN", *SCRAM)),
    }
    plain = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_ana="{PASSWORD}";'
    scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    for listener in ("sasl_ssl", "sasl_plaintext"):
        for mechanism in ("PLAIN", *SCRAM):
            name = f"listener.name.{listener}.{mechanism.lower()}.sasl.jaas.config"
            properties[name] = plain if mechanism == "PLAIN" else scram
    (folder / "password").write_text(f"{PASSWORD}\n")
    login = KafkaSettings(
        f"127.0.0.1:{ports['SASL_SSL']}", ca_file=authority.ca_file, username="ana", password=PASSWORD
    )
    with KafkaServer(folder, light=True, properties=properties, listeners=ports) as server:
        with admin_client(server.settings) as admin:
            for mechanism in SCRAM:
                admin.alter_user_scram_credentials([UserScramCredentialUpsertion("ana", mechanism, PASSWORD)])
            admin.create_topics(["secured"], wait_for_metadata=True)
        yield {
            "PLAIN": login,
            **{mechanism: replace(login, mechanism=mechanism) for mechanism in SCRAM},
            "a password in a file": replace(login, password=f"file:{folder / 'password'}"),
            "SASL without TLS": replace(login, servers=f"127.0.0.1:{ports['SASL_PLAINTEXT']}", ca_file=None),
            "a client certificate": KafkaSettings(
                f"127.0.0.1:{ports['SSL']}", ca_file=authority.ca_file, cert_file=client["cert"], key_file=client["key"]
            ),
        }


@pytest.fixture(scope="module")
def refusals(accepted, tmp_path_factory):
    login, mutual = accepted["PLAIN"], accepted["a client certificate"]
    stranger = Authority(tmp_path_factory.mktemp("stranger"))

    def attempt(settings):
        with admin_client(settings) as admin:
            return admin.list_topics()

    cases = {
        "a wrong password": replace(login, password=WRONG_PASSWORD),
        "a wrong SCRAM password": replace(login, mechanism=SCRAM[0], password=WRONG_PASSWORD),
        "no login": replace(login, username=None),
        "no TLS": replace(login, ca_file=None),
        "another authority": replace(login, ca_file=stranger.ca_file),
        "another name": replace(login, servers=login.servers.replace("127.0.0.1", "localhost")),
        "no client certificate": replace(mutual, cert_file=None, key_file=None),
        "a missing file": replace(login, ca_file="absent.pem"),
    }
    return outcomes(attempt, cases)


@pytest.mark.parametrize("way", ["PLAIN", *SCRAM, "a password in a file", "SASL without TLS", "a client certificate"])
def test_a_message_goes_there_and_back(accepted, way):
    value = uuid.uuid4().hex.encode()
    with closing(Publisher(accepted[way])) as publisher:
        publisher.send([Message("secured", None, value)])
        publisher.flush()
    with closing(TopicTail(accepted[way], "secured")) as tail:
        assert value in [found for records in tail.catch_up() for found in records.values]


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        ("a wrong password", "--kafka-password"),
        ("a wrong SCRAM password", "--kafka-password"),
        ("no login", "--kafka-username"),
        ("no TLS", "--kafka-tls"),
        ("another authority", "--kafka-ca-file"),
        ("another name", "--kafka-ca-file"),
        ("no client certificate", "--kafka-cert-file"),
        ("a missing file", "absent.pem"),
    ],
)
def test_a_refusal_names_the_setting_and_not_the_secret(refusals, mistake, advice):
    assert_refused(refusals[mistake], advice)


def test_the_fullest_log_shows_no_password(accepted):
    def attempt(password):
        login = accepted["PLAIN"]
        flags = [f"--kafka={login.servers}", f"--kafka-ca-file={login.ca_file}", "--kafka-username=ana"]
        environment = os.environ | {"FRAUDBEAM_KAFKA_PASSWORD": password, "FRAUDBEAM_LOG": "debug"}
        command = [sys.executable, "-m", "fraudbeam", "schema", "apply", "--only=topics", *flags]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    runs = outcomes(attempt, {"right": PASSWORD, "wrong": WRONG_PASSWORD})

    assert {name: run.returncode for name, run in runs.items()} == {"right": 0, "wrong": 1}
    assert "s3cret" not in "".join(run.stdout + run.stderr for run in runs.values()) + repr(accepted)
