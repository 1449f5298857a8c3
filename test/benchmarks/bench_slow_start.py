"""the first four laps of the safety benchmark, with a slow first lap"""

from benchmarks import bench_safety


def main():
    return bench_safety.main(laps=4, learn_in_flight=False)
