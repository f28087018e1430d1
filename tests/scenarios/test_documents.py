"""TOML and JSON scenarios: mistakes in them, and the ways editors save them."""

import json
import os
import threading

import pytest
import tomli_w

import repairlab
from repairlab import InputError
from tests.support import shop

NAMED = shop({"name": "Pressen für Köln"}, {})
WRITERS = {"toml": tomli_w.dumps, "json": lambda data: json.dumps(data, ensure_ascii=False, indent=1)}


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize(
    ("data", "words"),
    [
        (shop({}, {"machines": None}), "fleet 2 ('fleet 2'): machines: is missing; add it"),
        (shop({"failure_rate": None}), "failure_rate is missing; add it, or mean_time_to_failure"),
        (shop({"repair_rate": -2}), "repair_rate: must be greater than 0, not -2"),
        (shop({"spares": -1}), "spares: must be greater than or equal to 0, not -1"),
        (shop({"holding_cost": "cheap"}), "holding_cost: must be a valid number, not 'cheap'"),
        (shop({"machines": 2.5}), "machines: must be a valid integer, not 2.5"),
        (shop({"machines": True}), "machines: must be a number, not true"),
        (shop({"failure_rate": float("nan")}), "failure_rate: must be a finite number"),
        (shop({"failure_rate": None, "failure_rte": 1}), "unknown field 'failure_rte'; did you mean 'failure_rate'?"),
        (shop({"colour": "red"}), "unknown field 'colour'; choose from: name, machines"),
        (shop({"name": "a"}, {"name": "a"}), "duplicate fleet name 'a'"),
        (shop({}) | {"system": "repair-shp"}, "did you mean 'repair-shop'?"),
        ({"sytem": "repair-shop"}, "unknown field 'sytem'; did you mean 'system'?"),
        ({"system": "repair-shop", "fleets": []}, "did you mean 'fleet'?"),
        ({"fleet": shop({})["fleet"]}, "system: is missing"),
    ],
)
def test_a_mistake_gives_one_message_that_names_file_and_field(cli, save, kind, data, words):
    path = save(WRITERS[kind](data), f"shop.{kind}")
    message = cli("compare", path).refusal
    assert str(path) in message
    assert words in message


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("suffix", ["", ".txt"])
def test_saved_by_notepad(save, kind, encoding, suffix):
    path = save(WRITERS[kind](NAMED).replace("\n", "\r\n"), f"shop.{kind}{suffix}", encoding)
    scenario = repairlab.load(path)
    assert scenario == repairlab.load(NAMED)
    assert any("cp1252" in note for note in scenario.notes) == (encoding == "cp1252")


def test_letter_case_does_not_matter():
    fleet = {key.title(): value for key, value in shop({})["fleet"][0].items()}
    assert repairlab.load({"System": "Repair-Shop", "FLEET": [fleet]}) == repairlab.load(shop({}))


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.json", '{"system": "repair-shop", "fleet": [{"spares": 1, "spares": 2}]}', "'spares' is given twice"),
        ("a.toml", "system = 'a'\nsystem = 'b'\n", "line 2"),
        ("a.toml", "failure_rate = 0,09", "decimal point"),
        ("a.toml", "system = “repair-shop”", "straight quotes"),
        ("a.toml", "system = repair-shop", "put text in quotes"),
        ("a.json", "[1, 2]", "must hold a table of fields"),
        ("a.json", '{"a": ' + "1" * 5000 + "}", "digits"),
        ("a.toml", " \n", "is empty"),
        ("a.json", "[" * 100_000, "limit of 32 levels"),
        ("a.json", '{"a":' * 40 + "1" + "}" * 40, "limit of 32 levels"),
        ("a.toml", "a = " + "[" * 100_000, "limit of 32 levels"),
        ("a.toml", "a." * 500_000 + "a = 1", "limit of 32 levels"),
        ("a.toml", "#" * 2_000_001, "limit of 2 MB"),
        ("a.json", json.dumps(shop(*[{}] * 1001)), "limit of 1,000"),
    ],
    ids=lambda value: value[:30],
)
def test_refused_documents(cli, save, name, text, words):
    assert words in cli("compare", save(text, name)).refusal


def test_what_is_not_a_scenario_is_sent_to_its_command(cli):
    assert "repairlab study load-sweep" in cli("compare", "load-sweep").refusal
    assert "repairlab fit" in cli("compare", "ball-bearings").refusal
    assert "a log is a CSV" in cli("fit", "two-fleets").refusal


def test_folders_devices_and_absent_files_are_refused(cli, tmp_path):
    assert "is a folder" in cli("compare", tmp_path).refusal
    assert "no such file" in cli("compare", tmp_path / "absent.toml").refusal
    if os.name == "posix":
        assert "is a device" in cli("compare", os.devnull).refusal


@pytest.mark.skipif(os.name != "posix", reason="needs named pipes")
def test_a_pipe_is_read_and_never_waited_for(tmp_path):
    os.mkfifo(tmp_path / "idle")
    with pytest.raises(InputError, match="is empty"):
        repairlab.load(tmp_path / "idle")
    reader, writer = os.pipe()

    def write():
        with os.fdopen(writer, "wb") as pipe:
            pipe.write(tomli_w.dumps(NAMED).encode())

    threading.Timer(0.05, write).start()
    assert repairlab.load(f"/dev/fd/{reader}") == repairlab.load(NAMED)
    os.close(reader)


def test_notes_are_no_part_of_the_scenario():
    plain = repairlab.load(shop({}))
    noted = plain.with_notes(["Read so."])
    assert (noted, noted.to_dict()) == (plain, plain.to_dict())
    assert (plain.notes, noted.with_design({"spares": [1]}).notes) == ((), ("Read so.",))
