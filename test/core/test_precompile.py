"""Each case runs in a process of its own."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from support import logged_flights as logged
from support.commands import vip
from support.flying import PX4

VIP = [sys.executable, "-c", "import sys; from vip_core.cli.main import main; sys.exit(main())"]
TELLING = """
import shlex, sys, numba.core.event as event
from vip_core.cli.main import main
with event.install_recorder("numba:compile") as seen:
    for line in sys.argv[1:]:
        assert main(shlex.split(line)) == 0, line
print(sorted({each.data["dispatcher"].py_func.__name__ for _, each in seen.buffer}))
"""


def test_after_vip_compile_no_command_compiles(tmp_path):
    assert vip("compile")[0] == 0
    rows = "".join(f"{x / 50},{x / 25},0,2\n" for x in range(200))
    (tmp_path / "flight.csv").write_text("t,x,y,z\n" + rows)
    (tmp_path / "line.csv").write_text("x,y,z\n0,0,2\n8,0,2\n")
    piloted = logged.fly(PX4, logged.sticks(), 15.0)
    logged.write_px4_log(
        tmp_path / "flight.ulg", logged.px4_topics(piloted), logged.px4_parameters(PX4)
    )
    lines = [
        "learn climb --line free --laps 3 --out one",
        "export one --origin=47,8",
        "fit one",
        "swarm swarm_three --prior one --max-speed 5 --laps 1 --out three",
        "plan forest:small --samples 500 --out tube.csv",
        "replay flight.csv --route line.csv --out replayed",
        "fit flight.ulg",
    ]
    out = subprocess.check_output([sys.executable, "-c", TELLING, *lines], cwd=tmp_path, text=True)
    assert out.splitlines()[-1] == "[]"


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_ctrl_c_ends_the_compiling_and_leaves_no_worker(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}
    words = [*VIP, "learn", "circuit", "--out", "run"]
    with subprocess.Popen(words, cwd=tmp_path, env=environment, stderr=subprocess.PIPE) as process:
        assert process.stderr.readline().startswith(b"compiling")
        while not list(tmp_path.glob("cache/**/*.lock")):
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.1)
        workers = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    assert workers
    assert not [each for each in workers if Path("/proc", each).exists()]
    assert not list(tmp_path.glob("cache/**/tracker"))
    assert not (tmp_path / "run").exists()


def test_a_cache_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file")}
    done = subprocess.run([*VIP, "compile"], env=environment, capture_output=True, text=True)
    assert done.returncode == 2
    assert "Set NUMBA_CACHE_DIR" in done.stderr
