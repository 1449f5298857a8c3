"""the first four laps of the safety benchmark, with the default first lap and with a slow one"""

from benchmarks import bench_safety


def main():
    met = []
    for fast in (True, False):
        print(f"learn_in_flight={fast}")
        met += bench_safety.main(laps=4, learn_in_flight=fast)
    return met
