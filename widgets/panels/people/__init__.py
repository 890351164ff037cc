"""The one table of recordings and people, with their quality."""

from widgets.panels.people.columns import Sheet, View
from widgets.panels.people.notes import Note
from widgets.panels.people.page import PeoplePage

__all__ = ["Note", "PeoplePage", "Sheet", "View"]
