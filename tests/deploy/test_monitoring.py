"""Each alert fires when it should and has a runbook entry, and every query names metrics that we export."""

import re

import orjson
import pytest
import yaml

from fraudcore import metrics
from fraudcore.health import KINDS
from tests.deploy.support import DEPLOY, output
from tests.support.installs import CHECKOUT

RULES_FILE = DEPLOY / "prometheus/alerts.yml"
ALERTS = {rule["alert"]: rule for group in yaml.safe_load(RULES_FILE.read_text())["groups"] for rule in group["rules"]}
PANELS = orjson.loads((DEPLOY / "grafana/dashboard.json").read_bytes())["panels"]
PANEL_QUERIES = [target["expr"].replace("$__rate_interval", "5m") for panel in PANELS for target in panel["targets"]]
QUERIES = PANEL_QUERIES + [rule["expr"] for rule in ALERTS.values()]

SERVE, SCORE, RECORD = (f'job="fraudbeam-{name}"' for name in ("serve", "score", "record"))
SCORING = f'{SERVE}, route="/v1/score"'
# Three hours of a system with small troubles that need nobody, a value a minute: "0+5x180" rises by 5 each time.
HEALTHY = {
    f"up{{{SERVE}}}": "1x170 0 0 1x10",
    f"up{{{SCORE}}}": "1x180",
    f"up{{{RECORD}}}": "1x180",
    'up{job="fraudbeam-update-history"}': "1x180",
    'up{job="another"}': "0x180",
    f'fraudbeam_http_requests_total{{{SCORING}, status="200"}}': "0+1000x180",
    f'fraudbeam_http_requests_total{{{SCORING}, status="422"}}': "0+50x180",
    f'fraudbeam_http_requests_total{{{SCORING}, status="503"}}': "0+1x180",
    f'fraudbeam_http_requests_total{{{SERVE}, route="/readyz", status="503"}}': "0+100x180",
    f'fraudbeam_http_request_duration_seconds_bucket{{{SCORING}, le="0.5"}}': "0+999x180",
    f'fraudbeam_http_request_duration_seconds_bucket{{{SCORING}, le="1.0"}}': "0+1000x180",
    f'fraudbeam_http_request_duration_seconds_bucket{{{SCORING}, le="+Inf"}}': "0+1000x180",
    f"fraudbeam_payments_scored_total{{{SERVE}}}": "0+1000x180",
    f"fraudbeam_payments_flagged_total{{{SERVE}}}": "0+10x150 1520+20x30",
    f"fraudbeam_payments_degraded_total{{{SERVE}}}": "0+1x180",
    f"fraudbeam_spool_bytes{{{SERVE}}}": "100x180",
    f"fraudbeam_spool_limit_bytes{{{SERVE}}}": "1000x180",
    f'fraudbeam_store_down{{{SERVE}, store="recent"}}': "0x179 1",
    f'fraudbeam_store_findings{{{SERVE}, kind="redis-lost"}}': "0x180",
    f'fraudbeam_store_findings{{{SERVE}, kind="redis-may-evict"}}': "0x180",
    f"fraudbeam_rules_broken{{{SCORE}}}": "0x178 1 1",
    f"fraudbeam_published_behind{{{SCORE}}}": "0x178 1 1",
    f"fraudbeam_rules_expiring{{{SCORE}}}": "0x180",
    f"fraudbeam_rules_expired{{{SCORE}}}": "0x180",
    f'fraudbeam_model_warning{{{SCORE}, model="live", kind="drift", input="amount"}}': "1x2 stale",
    f"fraudbeam_outage_seconds{{{SCORE}}}": "0x179 30",
    f"fraudbeam_consumer_lag_records{{{SCORE}}}": "10x175 50000x5",
    f"fraudbeam_read_total{{{SCORE}}}": "0+1000x180",
    f"fraudbeam_refused_total{{{SCORE}}}": "0+1x180",
    f"fraudbeam_webhooks_dropped_total{{{RECORD}}}": "3x180",
    f"fraudbeam_webhook_stopped{{{RECORD}}}": "0x180",
}
# For each alert, how the name of the one series that changes ends, and its values.
FAULTS = {
    "FraudbeamDown": (f"up{{{SCORE}}}", "1x170 0x10"),
    "FraudbeamMissing": (f"up{{{RECORD}}}", "1x160 stale"),
    "FraudbeamJobStalled": (f"outage_seconds{{{SCORE}}}", "0x175 0+60x5"),
    "FraudbeamJobBehind": (f"lag_records{{{SCORE}}}", "10x160 50000x20"),
    "FraudbeamRequestsFailing": ('score", status="503"}', "0x170 0+100x10"),
    "FraudbeamDegraded": (f"degraded_total{{{SERVE}}}", "0x170 0+100x10"),
    "FraudbeamSlow": ('le="0.5"}', "0+900x180"),
    "FraudbeamSpoolFilling": (f"spool_bytes{{{SERVE}}}", "0+3x180"),
    "FraudbeamStoreDown": ('store="recent"}', "0x175 1x5"),
    "FraudbeamStoreFault": ('kind="redis-lost"}', "0x179 1"),
    "FraudbeamRedisMayEvict": ('kind="redis-may-evict"}', "1x180"),
    "FraudbeamRulesBroken": (f"rules_broken{{{SCORE}}}", "0x170 1x10"),
    "FraudbeamPublishedBehind": (f"published_behind{{{SCORE}}}", "0x170 1x10"),
    "FraudbeamRuleExpiring": (f"rules_expiring{{{SCORE}}}", "0x179 1"),
    "FraudbeamRuleExpired": (f"rules_expired{{{SCORE}}}", "0x179 2"),
    "FraudbeamModelWarning": ('input="amount"}', "_x170 1x10"),
    "FraudbeamFlaggingMore": (f"flagged_total{{{SERVE}}}", "0+10x150 1550+50x30"),
    "FraudbeamDeadLetters": (f"refused_total{{{SCORE}}}", "0+50x180"),
    "FraudbeamWebhooksDropped": (f"dropped_total{{{RECORD}}}", "3x175 4x5"),
    "FraudbeamWebhookStopped": (f"stopped{{{RECORD}}}", "0x175 1x5"),
}


def scenario(alert):
    series = dict(HEALTHY)
    if alert:
        ending, values = FAULTS[alert]
        [changed] = [name for name in series if name.endswith(ending)]
        series[changed] = values
    firing = [{"labels": f'{{alertname="{alert}"}}', "value": 1}] if alert else []
    query = 'count by (alertname) (ALERTS{alertstate="firing"})'
    return {
        "name": alert or "healthy",
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "promql_expr_test": [{"expr": query, "eval_time": "180m", "exp_samples": firing}],
    }


def test_each_fault_fires_its_own_alert_and_no_other(tmp_path):
    tests = {"rule_files": [str(RULES_FILE)], "tests": [scenario(alert) for alert in (None, *ALERTS)]}
    (tmp_path / "tests.yml").write_text(yaml.dump(tests))
    output("promtool", "test", "rules", tmp_path / "tests.yml")


@pytest.mark.parametrize("name", ["compose.yml", "kubernetes.yml"])
def test_prometheus_takes_its_settings(name, tmp_path):
    settings = yaml.safe_load((DEPLOY / "prometheus" / name).read_text())
    settings["scrape_configs"][0].pop("kubernetes_sd_configs", None)  # Debian builds Prometheus without it
    (tmp_path / name).write_text(yaml.dump(settings))
    output("promtool", "check", "config", "--syntax-only", tmp_path / name)


def test_prometheus_takes_the_dashboards_queries(tmp_path):
    rules = [{"record": f"panel{number}", "expr": query} for number, query in enumerate(PANEL_QUERIES)]
    (tmp_path / "rules.yml").write_text(yaml.dump({"groups": [{"name": "dashboard", "rules": rules}]}))
    assert f"{len(rules)} rules found" in output("promtool", "check", "rules", tmp_path / "rules.yml")


@pytest.mark.parametrize("query", QUERIES)
def test_a_query_names_only_the_metrics_and_labels_that_we_export(query):
    names = set(re.findall(r"\b(?:fraudbeam_\w+|up)\b", query))
    assert names
    assert names <= metrics.exported() | {"up"}
    table = metrics.SERVICE | metrics.JOBS
    labels = {label for name in table if f"fraudbeam_{name}" in query for label in table[name].labels}
    assert set(re.findall(r"(\w+)(?=!?=~?\")", query)) <= labels | {"job"}
    assert {label for group in re.findall(r"by \((.*?)\)", query) for label in group.split(", ")} <= labels | {
        "job",
        "le",
    }
    assert set(re.findall(r'kind!?="(.*?)"', query)) <= set(KINDS)


def test_the_runbook_has_an_entry_for_each_alert():
    assert re.findall(r"(?m)^\| `(Fraudbeam\w+)`", (CHECKOUT / "docs/runbook.md").read_text()) == list(ALERTS)
