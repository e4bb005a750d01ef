"""The SASL and TLS settings and the documented ACLs, against a broker that insists on them."""

import os
import subprocess
import sys
import uuid
from contextlib import closing
from dataclasses import replace

import pytest
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ResourcePattern,
    ResourceType,
    UserScramCredentialUpsertion,
)

from fraudbeam.stack import KafkaServer, free_port
from fraudcore.errors import FraudbeamError
from fraudcore.kafka.admin import admin_client, create_topics
from fraudcore.kafka.publisher import Publisher
from fraudcore.kafka.reader import TopicTail
from fraudcore.kafka.subscription import Receipt, Source, Subscription
from fraudcore.kafka.topics import check_written
from fraudcore.messages import Message
from fraudcore.settings import KafkaSettings, Topics
from tests.support.certificates import Authority
from tests.support.jobs import eventually
from tests.support.logins import PASSWORD, WRONG_PASSWORD, TokenEndpoint, assert_refused, outcomes, unsigned_token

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
        "sasl.enabled.mechanisms": ",".join(("PLAIN", *SCRAM, "OAUTHBEARER")),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:ana;User:CN=client",
    }
    plain = (
        f'org.apache.kafka.common.security.plain.PlainLoginModule required user_ana="{PASSWORD}" user_job="{PASSWORD}";'
    )
    scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    for listener in ("sasl_ssl", "sasl_plaintext"):
        for mechanism in ("PLAIN", *SCRAM):
            name = f"listener.name.{listener}.{mechanism.lower()}.sasl.jaas.config"
            properties[name] = plain if mechanism == "PLAIN" else scram
        properties[f"listener.name.{listener}.oauthbearer.sasl.jaas.config"] = (
            "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required"
            ' unsecuredLoginStringClaim_sub="broker";'
        )
    (folder / "token").write_text(unsigned_token("ana"))
    (folder / "password").write_text(f"{PASSWORD}\n")
    login = KafkaSettings(
        f"127.0.0.1:{ports['SASL_SSL']}", ca_file=authority.ca_file, username="ana", password=PASSWORD
    )
    with KafkaServer(folder, light=True, properties=properties, listeners=ports) as server, TokenEndpoint() as tokens:
        with admin_client(server.settings) as admin:
            for mechanism in SCRAM:
                admin.alter_user_scram_credentials([UserScramCredentialUpsertion("ana", mechanism, PASSWORD)])
            admin.create_topics(["secured"], wait_for_metadata=True)
        yield {
            "PLAIN": login,
            **{mechanism: replace(login, mechanism=mechanism) for mechanism in SCRAM},
            "a password in a file": replace(login, password=f"file:{folder / 'password'}"),
            "OAuth": replace(login, mechanism="OAUTHBEARER", token_url=tokens.url, sasl_extensions=("pool=1",)),
            "a token in a file": replace(
                login, mechanism="OAUTHBEARER", username=None, password=f"file:{folder / 'token'}"
            ),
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
        "a wrong client secret": replace(accepted["OAuth"], password=WRONG_PASSWORD),
        "a wrong token": replace(accepted["a token in a file"], password=WRONG_PASSWORD),
        "no login": replace(login, username=None),
        "no TLS": replace(login, ca_file=None),
        "another authority": replace(login, ca_file=stranger.ca_file),
        "another name": replace(login, servers=login.servers.replace("127.0.0.1", "localhost")),
        "no client certificate": replace(mutual, cert_file=None, key_file=None),
        "a missing file": replace(login, ca_file="absent.pem"),
    }
    return outcomes(attempt, cases)


@pytest.mark.parametrize(
    "way",
    ["PLAIN", *SCRAM, "OAuth", "a token in a file", "a password in a file", "SASL without TLS", "a client certificate"],
)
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
        ("a wrong client secret", "--kafka-password"),
        ("a wrong token", "accept the token"),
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


def grant(settings, kind, name, operation):
    acl = ACL("User:job", "*", operation, ACLPermissionType.ALLOW, ResourcePattern(kind, name))
    with admin_client(settings) as admin:
        assert not admin.create_acls([acl])["failed"]


def test_what_is_denied_is_named_and_the_documented_acls_are_enough(accepted):
    owner, job = accepted["PLAIN"], replace(accepted["PLAIN"], username="job")
    topics = Topics("acl-in", "acl-out", rates="acl-rates")
    create_topics(owner, topics, 1, only=["acl-in", "acl-out", "acl-rates"])

    def write(topic, settings=job):
        with closing(Publisher(settings)) as publisher:
            publisher.send([Message(topic, None, b"1")])
            publisher.flush()
        return True

    def rates():
        with closing(TopicTail(job, "acl-rates")) as tail:
            return tail.catch_up() == []

    def read():
        with closing(Subscription(Source(job, "acl-group", ("acl-in",)))) as subscription:
            return eventually(lambda: subscription.poll(Receipt(), 0.2), seconds=60, pause=0)

    def start():
        with admin_client(job) as admin:
            check_written(admin, ["acl-out"])
        return create_topics(job, topics, 1, only=["acl-in", "acl-out"]) == []

    def denial(attempt):
        try:
            assert attempt()
        except FraudbeamError as error:
            return str(error).split("denies us access")[1]
        return None

    write("acl-in", owner)
    assert "acl-in, acl-out" in denial(start)
    for attempt, kind, name, operation in [
        (rates, ResourceType.TOPIC, "acl-rates", ACLOperation.READ),
        (lambda: write("acl-out"), ResourceType.TOPIC, "acl-out", ACLOperation.WRITE),
        (read, ResourceType.TOPIC, "acl-in", ACLOperation.READ),
        (read, ResourceType.GROUP, "acl-group", ACLOperation.READ),
    ]:
        eventually(lambda attempt=attempt, name=name: name in denial(attempt), f"{name} to be named", 30)
        grant(owner, kind, name, operation)
    for attempt in (rates, lambda: write("acl-out"), read, start):
        eventually(lambda attempt=attempt: not denial(attempt), seconds=30)
