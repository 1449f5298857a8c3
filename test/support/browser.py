"""A real, headless Chromium."""

import os
import shutil
import subprocess

import pytest


def rendered(page, profile, run_ms=0):
    """The page's DOM after its scripts have run, with every host name made unresolvable."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("Chromium is not installed (sudo apt-get install chromium)")
    flags = [
        "--headless",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--enable-unsafe-swiftshader",
        f"--user-data-dir={profile}",
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
        *([f"--virtual-time-budget={run_ms}"] if run_ms else []),
    ]
    command = [browser, *flags, "--dump-dom", page.as_uri()]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    return done.stdout.partition("<body>")[2]
