"""Run the `vip` command in this process."""

import contextlib
import io
import json

from vip_core.cli.main import main


def vip(*words):
    """Exit status, standard output and standard error."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(word) for word in words])
    return status, out.getvalue(), err.getvalue()


def vip_json(*words):
    status, out, err = vip(*words, "--json")
    assert status == 0, err
    return json.loads(out)


def assert_learned(laps, count=8):
    assert [(lap["status"], lap["left_tube"]) for lap in laps] == [("complete", False)] * count
    assert laps[-1]["time_s"] <= 0.85 * laps[0]["time_s"]  # the first lap is already fast
