from tests.support.jobs import eventually
from tests.support.service import Service


def test_the_demo_opens_on_flagged_payments_and_keeps_flowing(tmp_path):
    with Service(tmp_path, "--serve", "--no-browser", command="demo") as demo:
        assert demo.get("/v1/payments", flagged=True)["items"]
        assert demo.get("/v1/alerts")["items"]
        newest = demo.get("/v1/payments", limit=1)["items"]
        eventually(lambda: demo.get("/v1/payments", limit=1)["items"] != newest, "another payment")
        assert demo.stop() == 0
    assert "Traceback" not in demo.log.read_text()
