import subprocess
import sys

from tests.support.jobs import CASES
from tests.support.service import KEY, Service, mixed_cases


def test_schemathesis_finds_no_5xx_and_no_answer_that_the_document_lacks(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    with Service(tmp_path, "--rates", CASES / "two-currencies.rates.jsonl", key=KEY) as service:
        service.score(*mixed_cases())
        # Made-up ids would only ever get 404.
        case = service.items("/v1/cases")[0]["id"]
        (tmp_path / "schemathesis.toml").write_text(f'[parameters]\n"path.id" = "{case}"\n')
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json", "--checks", checks]
        command += ["--header", f"Authorization: Bearer {KEY}", "--seed", "1", "--max-examples", "30"]
        command += [
            "--phases",
            "examples,coverage,fuzzing",
            "--suppress-health-check",
            "all",
            "--request-timeout",
            "60",
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        assert service.metric('fraudbeam_http_requests_total{route="/v1/score",status="422"}') > 10
        assert service.get(f"/v1/cases/{case}")["version"] > 5
    assert "Traceback" not in service.log.read_text()
