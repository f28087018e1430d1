import json

import pytest

import repairlab
from tests.pooled_support import pooled


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (pooled({}, {}, priority=["fleet 1"]), ["priority", "misses", "'fleet 2'"]),
        (pooled({}, {}, priority=[]), ["priority", "misses"]),
        (pooled({}, {}, priority=["fleet 1", "fleet 1"]), ["priority", "repeats", "'fleet 1'"]),
        (pooled({}, {}, priority=["fleet 1", "flet 2"]), ["priority", "unknown fleet", "did you mean 'fleet 2'"]),
        (pooled({}, priority="fleet 1"), ["priority", "must list"]),
        (pooled({}, {"name": "fleet 1"}), ["duplicate", "'fleet 1'"]),
        (pooled({}, {"reserved_spares": -1}), ["fleet 2", "reserved_spares"]),
        (pooled({"spares": 2}), ["unknown field 'spares'", "reserved_spares"]),
        (pooled({"failure_rate": None}), ["failure_rate is missing"]),
        (pooled({}, repair_rate=0), ["repair_rate"]),
        (pooled({}, mean_repair_time=1), ["not both"]),
        (pooled({}, transport_time=-1), ["transport_time"]),
        (pooled({}, shared_spares=1.5), ["shared_spares"]),
        (pooled({}, holding_cost=0), ["cost nothing", "holding_cost"]),
        (pooled(), ["fleet", "at least 1"]),
    ],
)
def test_bad_input_gets_one_message(cli, tmp_path, scenario, words):
    file = tmp_path / "pool.json"
    file.write_text(json.dumps(scenario))
    message = cli("compare", file).refusal
    assert [word for word in ["pool.json", *words] if word not in message] == []


def test_mean_times_stand_for_rates():
    timed = pooled({"failure_rate": None, "mean_time_to_failure": 5}, repair_rate=None, mean_repair_time=0.5)
    assert repairlab.compare(timed, ["hf"])["hf"].cost == repairlab.compare(pooled({}), ["hf"])["hf"].cost


def test_free_holding_is_valid_with_the_levels_given():
    table = repairlab.compare(pooled(*[{"reserved_spares": 0}] * 2, holding_cost=0, shared_spares=2))
    assert table["sp"].metrics["holding_cost"] == 0
    assert table["sp"].cost == pytest.approx(table["sif"].cost)
