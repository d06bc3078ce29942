import sys

from benchmarks import bifurcation, equilibria, marking, suite, sweep
from malaria_engine.model import require_known

PARTS = {
    "sweep": sweep.main,
    "equilibria": equilibria.main,
    "bifurcation": bifurcation.main,
    "suite": suite.main,
    "marking": marking.main,
}

if __name__ == "__main__":
    require_known(sys.argv[1:], list(PARTS), "benchmark")
    for name in sys.argv[1:] or PARTS:
        print(f"\n== {name}")
        PARTS[name]()
