"""`vip check`, and the job in the report. The vehicle is the stand-in, over real MAVLink."""

import json
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from support import missions as m
from support.browser import rendered
from support.commands import vip, vip_json
from support.places import ROOT
from support.px4 import model
from support.px4.jobs import RETURN, SURVEY, TAKE_OFF, JobBench, command, polygon, to, uploaded
from vip_core.errors import StoreError
from vip_core.runs.logbooks import resumed
from vip_core.runs.run import job_facts

STORED = Path(__file__).parents[1] / "io" / "format_2_job"


def plan(directory, *items, **more):
    (path := directory / "job.plan").write_text(m.plan_text(*items, **more))
    return path


@contextmanager
def stand_in(directory, **attributes):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    log = directory / "px4.jsonl"
    words = [sys.executable, ROOT / "test/support/px4/process.py", "mavlink", str(port), log]
    with subprocess.Popen(words, stdin=subprocess.PIPE) as px4:
        px4.stdin.write(json.dumps({"origin_deg": m.HOME} | attributes).encode() + b"\n")
        px4.stdin.flush()
        while px4.poll() is None and not (log.exists() and log.stat().st_size):
            time.sleep(0.05)
        yield f"udpin:127.0.0.1:{port}"
    assert not any(json.loads(line)["armed"] for line in log.read_text().splitlines())


def test_the_time_is_that_of_the_flight_and_less_than_mission_modes(tmp_path):
    found = vip_json("check", plan(tmp_path, *SURVEY), "--radius", 1.5)
    bench = JobBench(tmp_path, *SURVEY)
    bench.fly_job()
    assert found["time_s"] == pytest.approx(bench.results[0].time_s, rel=0.1)
    assert found["time_s"] < found["mission_mode_s"]
    assert 0.04 < found["battery_needed"] < 0.1
    assert (
        "item 3 (photos by distance): TRIG_MODE is 0; set it to 4 and reboot" in found["parameters"]
    )


@pytest.mark.parametrize(
    ("items", "fence", "said"),
    [
        ([command(183, 9, 1500)], None, "item 3 (DO_SET_SERVO) cannot be done"),
        ([], polygon((-9, -9), (30, -9), (30, 50), (-9, 50)), "crosses the fence"),
        (
            [],
            polygon((12, 12), (28, 12), (28, 28), (12, 28), inclusion=False),
            "way home from item 3",
        ),
    ],
)
def test_a_plan_that_the_node_would_refuse_is_not_to_be_flown(tmp_path, items, fence, said):
    path = plan(tmp_path, TAKE_OFF, to(40, 0), *items, to(40, 40), RETURN, fence=fence)
    status, out, _ = vip("check", path)
    assert (status, out.splitlines()[0]) == (1, "Do not fly:")
    assert said in out


def test_bad_input_has_a_status_of_its_own(tmp_path):
    (broken := tmp_path / "a.plan").write_text('{"mission": {')
    for words in ([broken], ["autopilot"], ["photo_survey", "--url", "tcp:x"]):
        assert vip("check", *words)[:2] == (2, "")


@pytest.mark.realtime
def test_every_fault_of_the_vehicle_is_named_at_once(tmp_path):
    tuning = model.PARAMETERS | {"TRIG_MODE": 0, "CAL_ACC0_ID": model.REAL_IMU}
    lists = uploaded(m.plan_text(fence=polygon((-9, -9), (30, -9), (30, 50), (-9, 50))))
    with stand_in(tmp_path, parameters=tuning, lists=lists, battery=0.16) as url:
        status, out, _ = vip("check", plan(tmp_path, *SURVEY), "--url", url)
    reasons = out.partition("Free space")[0]
    assert status == 1
    for said in ("COM_RC_OVERRIDE", "TRIG_MODE is 0", "crosses PX4's fence", "battery has 16%"):
        assert said in reasons


@pytest.mark.realtime
def test_the_uploaded_mission_is_checked(tmp_path):
    with stand_in(tmp_path, lists=uploaded(m.plan_text(*SURVEY)), battery=0.2) as url:
        found = vip_json("check", "autopilot", "--url", url)
    assert found["time_s"] == pytest.approx(
        vip_json("check", plan(tmp_path, *SURVEY))["time_s"], rel=0.1
    )
    assert found["battery"].endswith("VIP will return before the end.")


def test_the_report_shows_what_was_done_what_failed_and_what_is_left(tmp_path):
    run = shutil.copytree(STORED, tmp_path / "run")
    facts = json.loads((run / "job.json").read_text())
    facts["entries"][0]["name"] = "<img src=x>"
    (run / "job.json").write_text(json.dumps(facts))
    body = rendered(Path(vip_json("report", run)["report"]), tmp_path / "profile")
    assert (
        "The job is not finished. Actions failed at item 3. Actions are left at items 3, 4 and 5."
        in body
    )
    assert ">Actions, where they happened</text>" in body
    assert re.search(
        r"<td>photos by distance</td><td>(49|50)\.\d</td><td>1[78]\.\d</td>.{12}<td>denied", body
    )
    assert "<td>a photo</td><td></td><td></td><td></td><td>not reached</td>" in body
    assert "<img src=x" not in body.replace('"<img', "")


def test_a_stored_logbook_goes_on_and_a_damaged_one_is_named(tmp_path):
    job = JobBench(tmp_path, *SURVEY).logbook.job
    logbook = resumed(job, job_facts(STORED))
    assert logbook.waypoint.place_m == pytest.approx((55, 18, 9), abs=0.01)
    assert logbook.battery.measured
    run = shutil.copytree(STORED, tmp_path / "run")
    (run / "job.json").write_text(json.dumps(job_facts(run) | {"progress": {"stage": -1}}))
    with pytest.raises(StoreError, match=r"job.json: damaged: progress.stage"):
        job_facts(run)
