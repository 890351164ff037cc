"""The signal browser and the list of events."""

from widgets.browser.browser import SignalBrowser
from widgets.browser.events import EventList

__all__ = ["EventList", "SignalBrowser"]
