"""Filling the table of people from all that is at hand, in the order in which one source outranks another."""

from dataclasses import replace
from pathlib import Path

from engines.core.errors import GyraError
from engines.core.params import Model, param
from engines.recording.entry import Kind
from engines.recording.subjects import Proposal, propose_subjects
from engines.study.columns import GROUP, SUBJECT, cell_of, find_column, heading_key
from engines.study.names import EXAMPLE, from_bids, from_folders, from_pattern, pattern_fields
from engines.study.participants import PATTERN, from_participants
from engines.study.people import Filled, People

_COUNTERS = ("run", "block", "part", "trial", "date", "acquisition")  # fields of a name that form no groups


class Sources(Model):
    """Where subjects, groups and further columns come from."""

    participants: str | None = param(
        None,
        "Participants",
        "A table with a row per subject or file, and columns such as group and age.",
        editor="file",
        pattern=PATTERN,
        none="participants.tsv, or else groups by folder",
    )
    group_column: str | None = param(None, "Group column", "The column that gives the groups.", none="group")
    name_pattern: str | None = param(
        None, "Name pattern", f"What the parts of the files' names mean, such as {EXAMPLE}.", none="proposed"
    )
    categories: tuple[str, ...] = param((), "Categories", "Columns whose numbers are only codes.", advanced=True)
    numbers: tuple[str, ...] = param((), "Numbers", "Columns that look like codes and are numbers.", advanced=True)


def proposal_for(people: People) -> Proposal:
    """What the names say about subjects and conditions, with the pattern to offer."""
    return propose_subjects([entry.path for entry in people.entries], [entry.label for entry in people.entries])


def from_names(people: People) -> Filled:
    """With what the names plainly say: subjects, and parts such as condition or run. Filled cells are kept."""
    named = from_bids(people).people
    proposal = proposal_for(people)
    cells: dict[tuple[str, str], str] = {}
    for entry, subject, parts in zip(named.entries, proposal.subjects, proposal.parts, strict=True):
        if entry.subject.startswith("sub-"):
            found = {name: cell_of(entry, name) for name in named.columns}
        else:
            found = {SUBJECT: subject, **parts} if proposal.plain else {}
        cells |= {(entry.id, name): value for name, value in found.items() if value}
    filled = {(entry.id, name) for entry in people.entries for name in people.columns if cell_of(entry, name)}
    new = {(id, name): text for (id, name), text in cells.items() if (id, _known(people, name)) not in filled}
    return Filled(people.with_cells(new), proposal.notes if proposal.plain else ())


def _known(people: People, name: str) -> str:
    return next((column for column in people.columns if heading_key(column) == heading_key(name)), name)


def fill(people: People, sources: Sources | None = None, *, folders: bool = False, names: bool = False) -> Filled:
    """Fill from the folders and the plain names, where asked, then from the name pattern and the participants file.

    Where none of them gives groups, the pattern's one condition does, or the file's only further column.
    """
    sources = sources or Sources()
    if not people.entries:
        return Filled(people)
    steps = [Filled(people)]
    if sources.name_pattern:
        steps.append(from_pattern(people, sources.name_pattern))
    if names and not (sources.name_pattern and SUBJECT in pattern_fields(sources.name_pattern)):
        steps.append(from_names(steps[-1].people))
    offered = pattern_fields(sources.name_pattern) if sources.name_pattern else []
    if sources.participants:
        before = steps[-1].people
        steps.append(_from_file(before, Path(sources.participants), sources.group_column))
        added = [name for name in steps[-1].people.columns if name not in before.columns]
        if len(added) == 1 and not _conditions(before, offered):
            offered = added
    elif sources.group_column:
        steps.append(_grouped(steps[-1].people, sources.group_column))
    steps.append(Filled(_with_kinds(steps[-1].people, sources)))
    if folders and not _has_groups(steps[-1].people):
        steps.append(_from_folders_of_groups(steps[-1].people))
    if not _has_groups(steps[-1].people) and len(conditions := _conditions(steps[-1].people, offered)) == 1:
        steps.append(_grouped(steps[-1].people, conditions[0]))
    return Filled(
        steps[-1].people,
        tuple(note for step in steps for note in step.notes),
        tuple(dict.fromkeys(name for step in steps for name in step.unmatched_files)),
        tuple(name for step in steps for name in step.unmatched_rows),
        Path(sources.participants) if sources.participants else None,
    )


def _with_kinds(people: People, sources: Sources) -> People:
    chosen: dict[str, Kind] = dict.fromkeys(sources.categories, "category")
    chosen |= dict.fromkeys(sources.numbers, "number")
    for name, kind in chosen.items():
        people = people.with_kind(name, kind)
        if people.column(name).cells == people.column(GROUP).cells:
            people = people.with_kind(GROUP, kind)
    return people


def _has_groups(people: People) -> bool:
    return bool(people.column(GROUP).levels)


def _conditions(people: People, names: list[str]) -> list[str]:
    """Those of the columns that could form groups."""
    columns = [people.column(name) for name in names if name != SUBJECT and heading_key(name) not in _COUNTERS]
    return [column.name for column in columns if column.kind == "category" and len(column.levels) > 1]


def _from_file(people: People, path: Path, group_column: str | None) -> Filled:
    named = group_column and find_column(people.entries, group_column)
    if not group_column or named in (None, GROUP):
        return from_participants(people, path, group_column)
    filled = from_participants(people, path)
    grouped = _grouped(filled.people, group_column)
    notes = [note for note in filled.notes if not note.startswith("Groups are from")]
    return replace(filled, people=grouped.people, notes=(*grouped.notes, *notes))


def _grouped(people: People, name: str) -> Filled:
    if find_column(people.entries, name) is None or not people.column(name).levels:
        raise GyraError(f"The group column '{name}' needs a participants table or a name pattern that has it.")
    return Filled(people.grouped_by(name), (f"Groups are from the column '{people.column(name).name}'.",))


def _from_folders_of_groups(people: People) -> Filled:
    """`from_folders`, unless each folder is just one person's."""
    filled = from_folders(people)
    pairs = {(entry.subject, entry.label) for entry in filled.people.entries}
    are_people = all(subject and subject in label for subject, label in pairs)
    return Filled(people) if are_people else filled
