"""the first 300 cases of the safety benchmark, learning from the energy alone"""

from benchmarks import bench_safety


def main():
    return bench_safety.main(bench_safety.SEEDS[:300], identify=False)
