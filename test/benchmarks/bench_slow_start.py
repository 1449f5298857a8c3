"""four laps of 6,000 random cases, with the default first lap and with a slow one"""

from benchmarks import bench_safety

SEEDS = range(430_000, 436_000)  # an exit this early is rare


def main():
    met = []
    for fast in (True, False):
        print(f"learn_in_flight={fast}")
        met += bench_safety.main(SEEDS, laps=4, learn_in_flight=fast)
    return met
