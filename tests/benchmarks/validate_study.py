"""Studies of the four real cohorts, with default settings. Name some to run only those."""

import sys

import gyra
from tests.benchmarks.harness import DATA

COHORTS = DATA / "cohorts"
ADOLESCENTS = {
    "label_by": "folder",
    "sfreq": 128,
    "unit": "uV",
    "stacked": True,
    "ch_names": "F7,F3,F4,F8,T3,C3,Cz,C4,T4,T5,P3,Pz,P4,T6,O1,O2",
}
ARITHMETIC = {"name_pattern": "{subject}_{condition}", "participants": COHORTS / "arithmetic" / "subject-info.csv"}
ANAESTHESIA = {"sfreq": 125, "track": "bis:5", "missing": -1, "outcome": "bis"}
STUDIES = {
    "adolescents": ("adolescents", ADOLESCENTS),
    "arithmetic": ("arithmetic", ARITHMETIC | {"outcome": "condition"}),
    "arithmetic-age": ("arithmetic", ARITHMETIC | {"outcome": "age"}),
    "arithmetic-interaction": ("arithmetic", ARITHMETIC | {"outcome": "condition", "by": "count quality"}),
    "anaesthesia": ("anaesthesia", ANAESTHESIA),
    "anaesthesia-without-24": ("anaesthesia", ANAESTHESIA | {"exclude": ["case24"]}),
    "sleep": ("sleep", {"options": {"epoch_length": 5, "codes": "dreams", "unit": "uV"}, "outcome": "stage"}),
}


def study(name, **more):
    folder, settings = STUDIES[name]
    return gyra.run("study", COHORTS / folder, **settings, **more)


def show(name, result):
    print(f"\n## {name}\n{result.finding}")
    print({key: round(value, 3) if isinstance(value, float) else value for key, value in result.summary.items()})
    print(result.tables["scores"].round(3).to_string(index=False))
    for warning in result.warnings:
        print(f"- {warning}", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        show(name, study(name))
