"""Scoring, labels and health, alone on SQLite."""

import socket
from concurrent.futures import ThreadPoolExecutor

import orjson
import pytest

from fraudcore.engine import Engine, EngineSettings
from fraudcore.limits import MAX_RECORD_BYTES
from fraudcore.model import ModelSettings
from tests.support.jobs import CARD_KEY, eventually
from tests.support.model import labelled_payments, model_file, records
from tests.support.service import CARD, Service, mixed_cases, payment, replayed, unique, untimed


def test_serve_gives_what_replay_gives(service):
    payments = mixed_cases()
    served = service.score(*payments)
    assert untimed(served) == untimed(replayed(payments, env={"FRAUDBEAM_CARD_KEY": CARD_KEY}))
    assert any(scored["score"] > 0.8 for scored in served)
    assert {alert["rule"] for scored in served for alert in scored["alerts"]} == {"card-velocity", "payment-burst"}


def test_a_model_learns_from_posted_labels_and_not_from_a_payments_own_fraud_field(tmp_path):
    model, rows = model_file(tmp_path), labelled_payments()[:160]
    early, late = rows[:40], rows[120:]  # by then, the early payments' labels are old enough to count

    def probabilities(scored):
        return [fields["fraudProbability"] for fields in scored]

    with Engine.embedded(EngineSettings(model=ModelSettings(model))) as engine:
        engine.score(payments := engine.parse(records(early + late)).ok)
    unlabelled = probabilities(each.fields for each in payments)

    with Service(tmp_path, "--model", model, "--label-delay", "1s") as service:
        assert probabilities(service.score(*early, *late[:20])) == unlabelled[:60]
        for row in early:
            assert service.http.post("/v1/labels", json=row | {"labelTime": row["time"]}).is_success
        assert probabilities(service.score(*late[20:])) != unlabelled[60:]


def test_a_repeat_counts_once_and_gets_the_same_answer(service):
    account = unique()
    service.score(*(payment(account, id) for id in range(10)))
    first, _, again = service.score(payment(account, 10, 12), payment(account, 11, 13), payment(account, 10, 12))
    assert first["score"] > 0
    assert untimed([again]) == untimed([first])
    assert service.get(f"/v1/accounts/{account}")["account"]["numTransacs"] == 12
    assert len(service.items("/v1/payments", account=account)) == 12


def test_concurrent_callers_each_get_their_own_answer(service):
    account = unique()

    def post(id):
        return service.http.post("/v1/score", json=payment(account, id, amount="x" if id % 3 == 0 else id)).json()

    with ThreadPoolExecutor(24) as pool:
        answers = list(pool.map(post, range(150)))
    assert [answer.get("field") or answer["id"] for answer in answers] == [
        id if id % 3 else "amount" for id in range(150)
    ]


@pytest.mark.parametrize(
    ("route", "body", "status", "field"),
    [
        pytest.param("score", b"", 400, None, id="empty"),
        pytest.param("score", b"[1]", 400, None, id="not an object"),
        pytest.param("score", b'{"card": "%s' % CARD.encode(), 400, None, id="cut short"),
        pytest.param("score", b'{"a":' * 900 + b"1" + b"}" * 900, 400, None, id="nested deep"),
        pytest.param("score", {"id": 1, "dstAccount": "b", "amount": 1}, 422, "srcAccount", id="missing field"),
        pytest.param("score", payment("a", amount=f"{CARD} EUR"), 422, "amount", id="card in the amount"),
        pytest.param("score", payment("a", currency="CHF"), 422, "currency", id="no rate"),
        pytest.param("labels", {"id": 1, "srcAccount": "a", "fraud": "maybe"}, 422, "fraud", id="label"),
    ],
)
def test_bad_input_gets_a_problem_that_names_the_field(service, route, body, status, field):
    response = service.http.post(f"/v1/{route}", content=body if type(body) is bytes else orjson.dumps(body))
    problem = response.json()
    assert response.headers["content-type"] == "application/problem+json"
    assert (response.status_code, problem["status"], problem.get("field")) == (status, status, field)
    assert (field or "") in problem["detail"]
    assert CARD not in response.text


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(("size", "status"), [(MAX_RECORD_BYTES, 200), (MAX_RECORD_BYTES + 1, 413)])
def test_the_limit_on_a_body(service, chunked, size, status):
    body = orjson.dumps(payment(unique())).ljust(size)
    response = service.http.post("/v1/score", content=iter([body[:999], body[999:]]) if chunked else body)
    assert ("transfer-encoding" in response.request.headers, response.status_code) == (chunked, status)


def test_card_numbers_stay_out_of_answers_logs_and_metrics(service):
    responses = [
        service.http.post("/v1/score", json=payment(unique(), card=CARD, cvv="846", note=f"paid with {CARD}")),
        *map(service.http.get, (f"/v1/accounts/{CARD}", f"/{CARD}", f"/v1/rates/{CARD}", f"/static/{CARD}")),
        *(service.http.get("/v1/payments", params={name: CARD}) for name in ("card", "limit", "status", "cursor")),
        service.http.get(f"/v1/payments?{CARD}"),
        service.http.get("/metrics"),
    ]
    eventually(lambda: "GET /metrics 200" in service.log.read_text())
    assert "GET /v1/accounts/{account} 200" in service.log.read_text()
    assert CARD not in "".join([service.log.read_text(), *(response.text for response in responses)])
    assert "cvv" not in responses[0].json()


def test_an_honest_label_brings_a_withheld_payment_into_history_once(service):
    account = unique()
    *_, spike = service.score(*(payment(account, id) for id in range(10)), payment(account, 10, 500))
    assert spike["flagged"]
    counts = []
    for fraud in (True, False, False):
        response = service.http.post("/v1/labels", json={"id": "10", "srcAccount": account, "fraud": fraud})
        assert response.json()["fraud"] is fraud
        counts.append(service.get(f"/v1/accounts/{account}")["account"]["numTransacs"])
    assert counts == [10, 11, 11]
    (label,) = service.get("/v1/payments", account=account, labels=True)["labels"]
    assert (label["id"], label["fraud"]) == ("10", False)


def test_health_and_metrics(service):
    before = service.metric("fraudbeam_payments_scored_total")
    service.score(payment(unique()))
    assert service.metric("fraudbeam_payments_scored_total") == before + 1
    assert service.get("/readyz") == {"status": "ready"}


def test_a_replayed_file_is_browsed_and_what_was_answered_outlives_kill_9(tmp_path):
    replayed([payment("ann", 1)], "--db", tmp_path / "db")
    with Service(tmp_path, "--db", tmp_path / "db") as first:
        first.score(payment("ann", 2))
    with Service(tmp_path, "--db", tmp_path / "db") as second:
        assert [found["id"] for found in second.items("/v1/payments")] == [2, 1]
        assert second.get("/v1/accounts/ann")["account"]["numTransacs"] == 2


def test_sigterm_answers_the_request_in_hand(tmp_path):
    body = orjson.dumps(payment("ann"))
    with Service(tmp_path) as service, socket.create_connection(("127.0.0.1", service.port), 60) as caller:
        caller.sendall(
            b"POST /v1/score HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n"
            % len(body)
        )
        assert caller.recv(999).startswith(b"HTTP/1.1 100")
        service.process.terminate()
        eventually(lambda: _refuses(service.port), "the port to close", pause=0.05)
        caller.sendall(body)
        assert caller.recv(999).startswith(b"HTTP/1.1 200")
        assert service.process.wait(60) == 0


def _refuses(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) != 0
