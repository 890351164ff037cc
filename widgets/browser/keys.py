"""The browser's keys, from which its shortcuts, toolbar and help are made. They follow MNE's."""

from typing import NamedTuple


class Key(NamedTuple):
    keys: tuple[str, ...]
    action: str
    help: str
    icon: str = ""


KEYS = (
    Key(("Left",), "back", "Scroll back a quarter of a page"),
    Key(("Right",), "forward", "Scroll forward a quarter of a page"),
    Key(("Shift+Left",), "page_back", "Previous page", "chevron-left"),
    Key(("Shift+Right",), "page_forward", "Next page", "chevron-right"),
    Key(("Up",), "up", "Scroll the channels up"),
    Key(("Down",), "down", "Scroll the channels down"),
    Key(("Shift+Up",), "page_up", "Previous page of channels"),
    Key(("Shift+Down",), "page_down", "Next page of channels"),
    Key(("Home",), "shorter", "Show less time", "magnify-plus-outline"),
    Key(("End",), "longer", "Show more time", "magnify-minus-outline"),
    Key(("W",), "whole", "Show the whole recording, or go back"),
    Key(("PgUp",), "more", "Show more channels", "table-row-plus-after"),
    Key(("PgDown",), "fewer", "Show fewer channels", "table-row-remove"),
    Key(("+", "="), "larger", "Larger traces", "arrow-expand-vertical"),
    Key(("-",), "smaller", "Smaller traces", "arrow-collapse-vertical"),
    Key(("0",), "fit", "Fit the scale to this page"),
    Key(("Space",), "play", "Play or pause", "play"),
    Key(("B",), "butterfly", "Butterfly view", "butterfly-outline"),
    Key(("D",), "remove_dc", "Remove DC offsets"),
    Key(("S",), "scale_bars", "Scale bars"),
    Key(("X",), "crosshair", "Crosshair"),
    Key(("T",), "clock", "Time as hours, minutes and seconds"),
    Key(("O",), "overview", "Overview strip"),
    Key(("H",), "course", "Hypnogram and tracks"),
    Key(("V",), "before", "Overlay the signal before preprocessing", "layers-outline"),
    Key(("A",), "annotate", "Annotate by dragging", "tag-plus-outline"),
    Key(("Return", "Enter"), "add", "Annotate the selection or the cursor"),
    Key(("F2",), "rename", "Rename the annotation"),
    Key(("Del", "Backspace"), "delete", "Delete the annotation"),
    Key(("Shift+B",), "bad_stretch", "Mark the selected stretch as bad"),
    Key(("M",), "bad_channels", "Mark the selected channels as bad, or as good"),
    Key(("Esc",), "clear", "Clear the selection and highlights"),
    Key(("?",), "help", "Show the keys", "keyboard-outline"),
)
MODES = ("butterfly", "remove_dc", "scale_bars", "crosshair", "clock", "overview", "course", "before", "annotate")
