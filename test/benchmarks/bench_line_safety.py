"""the last 500 cases of the safety benchmark, with a free line"""

from benchmarks import bench_safety


def main():
    return bench_safety.main(bench_safety.SEEDS[-500:], line="free")
