"""Ricci-GCN on real recordings. Name the parts to run: eyes, motor, seizure, open-set, shuffled, paper."""

import sys
import time

import gyra
from tests.benchmarks.harness import DATA


def runs(subject, *numbers):
    return [DATA / "eegmmidb" / f"{subject}R{number:02}.edf" for number in numbers]


IMAGERY = {"events": ["T1", "T2"], "tmin": 0.5, "tmax": 3.5}
SEIZURE = sorted((DATA / "chbmit").glob("*.edf"))
PARTS = {
    "eyes": [(s, runs(s, 1, 2), {"label_by": "file"}) for s in ("S003", "S001")],
    "motor": [(s, runs(s, 4, 8, 12), IMAGERY) for s in ("S001", "S003", "S007")],
    "seizure": [("chb01", SEIZURE, {"label_by": "file"})],
    "open-set": [
        ("S007", runs("S007", 4, 8, 12), IMAGERY | {"events": ["T0", "T1", "T2"], "unknown": "T0", "ablation": False})
    ],
    "shuffled": [("S007", runs("S007", 4, 8, 12), IMAGERY | {"permutations": 5, "ablation": False})],
    "paper": [
        (name, files, {"label_by": "file", "preset": "paper", "ablation": False})
        for name, files in (("chb01", SEIZURE), ("S001", runs("S001", 1, 2)), ("S003", runs("S003", 1, 2)))
    ],
}
EXTRA = (
    "n_tested",
    "accuracy_low",
    "accuracy_high",
    "shuffled_accuracy",
    "unknown_rejected",
    "known_accepted",
    "accepted_accuracy",
)

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        for name, files, settings in PARTS[part]:
            start = time.process_time()
            result = gyra.run("ricci-gcn", files, jobs=1, **settings)
            found = dict(result.tables["scores"][["model", "accuracy"]].to_numpy())
            found |= {key: result.summary[key] for key in EXTRA if result.summary.get(key) is not None}
            found["CPU seconds"] = time.process_time() - start
            print(f"{part}, {name}: " + ", ".join(f"{key} {value:.3g}" for key, value in found.items()), flush=True)
