from pathlib import Path

import numpy as np
import pytest

from engines.recording.model import Recording
from engines.recording.selection import Selection, select
from engines.recording.subjects import propose_subjects

FIRST_NAMES = ["anna", "ben", "Chloé", "dev", "emil", "fay", "gus", "hana", "ivo", "jun", "kai", "lea"]
INITIALS = ["AB", "CK", "DM", "EF", "GH", "JL", "KS", "MN", "OP", "QW", "TU", "XY"]


def cohort(template):
    """12 people in two groups, three files each, and whose each file is."""
    paths, people = [], []
    for n in range(1, 13):
        for run in (1, 2, 3):
            values = {
                "n": n,
                "k": (n - 1) % 6 + 1,
                "run": run,
                "name": FIRST_NAMES[n - 1],
                "initials": INITIALS[n - 1],
                "group": "patients" if n > 6 else "controls",
                "letter": "P" if n > 6 else "C",
                "other": "left_wing" if n > 6 else "annex",
                "state": ("rest", "task", "post")[run - 1],
                "odd": ("faces", "houses", "tones")[run - 1],
                "abc": "abc"[run - 1],
                "day": f"2023-{n:02}-{run + 10}",
            }
            paths.append(f"/study/{template.format(**values)}.edf")
            people.append(n)
    return paths, people


@pytest.mark.parametrize(
    "template",
    [
        "{other}/P{n:02}_run{run}",
        "{group}/P{k:02}_run{run}",
        "{group}/{letter}{k:02}_{run}",
        "{letter}{k:02}{abc}",
        "Subject{n:02}_{run}",
        "{other}/subj {n} {odd}",
        "{other}/S{n:03}R{run:02}",
        "{other}/s{n}r{run}",
        "{other}/s{n:02}_s{run}",
        "{other}/S{run}_P{n:02}",
        "{other}/T{n:02}_{state}",
        "T{run}/{name}",
        "B{n:02}{run:02}T",
        "sub-{n:02}/ses-{run}/eeg/sub-{n:02}_ses-{run}_task-rest_eeg",
        "{group}/sub-{k:02}/eeg/sub-{k:02}_task-{odd}_eeg",
        "{other}/P{n:02}/{odd}",
        "{other}/{name}/{odd}",
        "{other}/{name}/session{run}/eeg",
        "{other}/{n:03}/{day}",
        "{other}/{name}/x{n}{run}7q",
        "{name}/s{run}",
        "{other}/{name}_{run}",
        "{other}/{name}_s{run}",
        "{other}/{name}Run{run}",
        "{other}/{name} ({run})",
        "{other}/{initials}-{odd}",
        "{other}/{initials}{n}_{day}",
        "{other}/{day}_{initials}",
        "{other}/EXP2_{n:04}_{state}_raw",
        "{other}/{n}.{run}",
        "{other}/1{n:02}{abc}",
        "{other}/{state}_{n:02}",
        "{other}/{odd}_{initials}{n}",
        "{other}/run{run}_VP{n}",
        "{other}/ID{n:03}-visit{run}",
        "{group}_{k:02}_{run}",
        "{group}_{k:02}_day{run}",
        "{group} S{k} {state}",
        "{state}/{other}/P{n:02}",
        "{state}/{name}",
        "{state}/{n:02}",
        "session{run}/{initials}",
        "{other}/aaaaa{name}_s00{run}_t000",
        "SC4{n:02}{run}E0-PSG",
    ],
)
def test_the_files_of_one_person_are_found_and_no_others(template):
    paths, people = cohort(template)
    proposal = propose_subjects(paths)
    assert proposal.plain
    assert len(set(proposal.subjects)) == len(set(zip(proposal.subjects, people, strict=True))) == 12


@pytest.mark.parametrize(
    "paths",
    [
        [f"{letter}/{letter}{n:03}" for letter in "ZONFS" for n in range(1, 4)],
        [f"case{n}" for n in (1, 2, 10, 11, 24)],
        [f"excerpt{n}" for n in range(1, 5)],
        ["h/S10W1", "h/S155W1", "h/s12w1", "s/155w1", "s/387-02w1", "s/387-03w1", "s/454-1W", "s/S084-1W", "s/r229w1"],
        [f"{group}_{n:02}" for group in ("AD", "MCI", "HC", "FTD") for n in range(1, 5)],
        [f"{group}_{n:02}" for group in ("north", "south") for n in range(1, 9)],
        [f"{group}/{group}_rec{n}" for group in ("north", "south") for n in range(1, 9)],
        [f"{group}/{n:02}" for group in ("north", "south") for n in range(1, 9)],
        [f"{group}/sub{n:02}" for group in ("healthy", "adhd") for n in range(1, 9)],
        [f"group{g}/P{n:02}" for g in "AB" for n in range(1, 9)],
        [f"G{g}_{n:02}" for g in (1, 2) for n in range(1, 9)],
        [f"{group}{n}" for group in ("patient", "control") for n in range(1, 9)],
        [f"P300_{n:02}" for n in range(1, 9)],
        [f"eeg_2023-01-{n:02}" for n in range(1, 9)],
        [f"{word}_2023-01-{n:02}" for word in ("muse", "OpenBCI-RAW") for n in range(1, 9)],
        [f"P300_2023-01-{n:02}" for n in range(1, 9)],
        [f"memory_run{n}" for n in range(1, 9)],
        [f"rest_{n:02}" for n in range(1, 9)],
        [f"{group}/rest_{n:02}_eo" for group in ("north", "south") for n in range(1, 9)],
    ],
)
def test_different_people_stay_apart(paths):
    proposal = propose_subjects([f"/study/{path}.edf" for path in paths])
    assert not proposal.plain or len(set(proposal.subjects)) == len(paths)


def test_the_real_cohorts(data_dir):
    expected = {"cohorts/adolescents": 84, "cohorts/anaesthesia": 17, "cohorts/arithmetic": 36, "bonn": 500}
    for folder, n_people in (expected | {"eegmmidb": 6, "bci-iv-2b": 5}).items():
        files = [file for file in (data_dir / folder).rglob("*.*") if file.suffix not in (".csv", ".md")]
        assert len(set(propose_subjects(files).subjects)) == n_people, folder


@pytest.mark.parametrize(
    ("template", "pattern", "last"),
    [
        ("Subject{n:02}_{run}", "{subject}_{condition}", {"condition": "3"}),
        ("EXP_P{n:02}_run{run}_raw", "EXP_{subject}_run{run}_raw", {"run": "3"}),
        ("S{n:03}R{run:02}", "{subject}R{run}", {"run": "03"}),
        ("sub-{n}_ses-{run}_task-go_eeg", "{subject}_ses-{session}_task-go_eeg", {"session": "3"}),
        ("P{n:02}/{state}", "", {"condition": "post"}),
    ],
)
def test_the_pattern_and_the_other_parts(template, pattern, last):
    proposal = propose_subjects(cohort(template)[0])
    assert (proposal.pattern, proposal.parts[-1]) == (pattern, last)


def test_one_code_in_two_folders_is_one_person_unless_they_are_groups_of_people():
    def proposed(*folders):
        return propose_subjects([f"/study/{folder}/P{n}.edf" for folder in folders for n in range(1, 5)])

    unclear, conditions, groups = proposed("a", "b"), proposed("pre", "post"), proposed("control", "patients")
    assert [len(set(each.subjects)) for each in (unclear, conditions, groups)] == [4, 4, 8]
    assert "one person" in unclear.notes[0]
    assert not conditions.notes
    assert "different people" in groups.notes[0]


def test_select_applies_a_plain_proposal_but_keeps_given_subjects():
    recordings = [
        Recording.from_array(np.zeros(50), 10, name=Path(path).stem, path=Path(path), subject="mine" if i == 0 else "")
        for i, path in enumerate(cohort("{other}/P{n:02}_run{run}")[0])
    ]
    data = select(recordings, Selection(label_by="folder"))
    assert [piece.subject for piece in data.pieces[:4]] == ["mine", "P01", "P01", "P02"]
    assert "36 recordings of 13 people" in data.describe()
