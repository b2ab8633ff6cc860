import json

import pytest

from tests.support import NATS_CONF, tickgate


@pytest.mark.parametrize(
    ("study", "figure"),
    [(("expiry", "--positions", 1000), "order_p99_ms"), (("replicas", NATS_CONF, "--halts", 2), "p50_ms")],
)
def test_a_study_runs_to_its_end_and_gives_its_figures(study, figure):
    done = tickgate("bench", *study, "--format", "jsonl")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)[figure] > 0
