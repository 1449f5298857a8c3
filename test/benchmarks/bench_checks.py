"""The tests that are long statistical runs, most of them on vehicles that VIP does not own."""

import subprocess
import sys

from support.places import ROOT


def main():
    words = [sys.executable, "-m", "pytest", "-n", "2", "-m", "statistical"]
    return [subprocess.run(words, cwd=ROOT, check=False).returncode == 0]
