"""Set two runs of `make bench` side by side, and fail if the later is over 10% slower anywhere.

    python bench/compare.py [OLD NEW]

OLD and NEW are the numbers of saved runs, such as 0001; by default the last two. A machine's speed
drifts, so each time is divided by that of the SciPy pipeline in its own run.
"""

import json
import sys
from pathlib import Path
from statistics import geometric_mean

MOST_SLOWDOWN = 1.1
YARDSTICK = "test_scipy"


def saved_runs(numbers: list[str]) -> list[Path]:
    files = sorted(Path(".benchmarks").glob("*/*.json"), key=lambda file: file.name)
    chosen = [file for number in numbers for file in files if file.name.startswith(f"{number}_")]
    if len(chosen := chosen if numbers else files[-2:]) != 2:
        sys.exit(f"two saved runs are needed, and {len(chosen)} were found; run `make bench`")
    return chosen


def best_times(file: Path) -> dict[str, float]:
    return {row["name"]: row["stats"]["min"] for row in json.loads(file.read_text())["benchmarks"]}


def slowdowns(old: dict[str, float], new: dict[str, float]) -> dict[str, float]:
    ratios = {name: new[name] / old[name] for name in new if name in old}
    yardsticks = [ratios.pop(name) for name in list(ratios) if name.startswith(YARDSTICK)]
    if not yardsticks:
        sys.exit(f"the runs share no {YARDSTICK} as a yardstick; run all of `make bench`")
    return {name: ratio / geometric_mean(yardsticks) for name, ratio in ratios.items()}


if __name__ == "__main__":
    found = slowdowns(*map(best_times, saved_runs(sys.argv[1:])))
    for name, ratio in found.items():
        print(f"{name:56}{ratio - 1:+7.1%}" + "  SLOWER" * (ratio > MOST_SLOWDOWN))
    sys.exit(any(ratio > MOST_SLOWDOWN for ratio in found.values()))
