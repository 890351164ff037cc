"""Paging against mne-qt-browser, and a night's recording. Needs a display: run it under ``xvfb-run``."""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEvent, QObject
from PySide6.QtWidgets import QApplication

from engines.core.progress import Progress
from engines.recording.model import Annotation, Recording
from engines.recording.readers import open_recording
from engines.recording.steps.filters import BandPass
from tests.benchmarks.harness import compare, timed
from widgets import theme
from widgets.browser import SignalBrowser

RATE, CHANNELS, SECONDS, PAGES, SIZE = 256, 64, 1200, 8, (1200, 700)


class Paints(QObject):
    count = 0

    def eventFilter(self, watched, event):
        self.count += event.type() == QEvent.Type.Paint
        return False


def signal(seconds):
    """Microvolts, with a spectrum that falls as an EEG's does."""
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal((CHANNELS, seconds * RATE)))
    data = np.fft.irfft(spectrum / np.sqrt(np.maximum(np.fft.rfftfreq(seconds * RATE, 1 / RATE), 1)))
    return data * 15 / data.std()


def settle(browser, pause=0.0005):
    """Return once the whole page has been read and painted."""
    QApplication.processEvents()
    while browser.page.notice():
        assert not browser.page.feed.error, browser.page.feed.error
        time.sleep(pause)
        QApplication.processEvents()


def window():
    browser = SignalBrowser()
    browser.resize(*SIZE)
    browser.show()
    QApplication.processEvents()
    return browser


def show(browser, recording):
    browser.set_recording(recording)
    browser.view.show_rows(CHANNELS)
    settle(browser)


def frame_time(widget, turn):
    """Seconds a page, always onto pages not seen before."""
    paints = Paints()
    widget.installEventFilter(paints)

    def run():
        for _ in range(PAGES):
            before = paints.count
            turn()
            while paints.count == before:
                QApplication.processEvents()

    return timed(run)[0] / PAGES


def ours(data, notes):
    browser = window()
    show(browser, replace(Recording.from_array(data, RATE), annotations=notes))
    browser.view.scales = dict.fromkeys(browser.view.scales, 40.0)  # µV a row, as MNE draws
    seconds = frame_time(browser.page, lambda: (browser.commands["page_forward"].trigger(), settle(browser)))
    assert browser.visible_span() == (30 * PAGES, 30 * PAGES + 10) and len(browser.page.heights) == CHANNELS
    browser.shutdown()
    browser.close()
    return seconds


def peer(data, notes, precompute):
    import mne

    mne.set_log_level("error")
    mne.viz.set_browser_backend("qt")
    raw = mne.io.RawArray(data * 1e-6, mne.create_info(CHANNELS, RATE, "eeg"))
    raw.set_annotations(mne.Annotations(*([getattr(n, a) for n in notes] for a in ("onset", "duration", "label"))))
    figure = raw.plot(duration=10, n_channels=CHANNELS, precompute=precompute, use_opengl=False, splash=False)
    figure.resize(*SIZE)
    while precompute and not figure.mne.data_precomputed:
        QApplication.processEvents()
    QApplication.processEvents()
    seconds = frame_time(figure.mne.view.viewport(), lambda: figure.hscroll("+full"))
    assert abs(figure.mne.t_start - 30 * PAGES) < 0.1 and len(figure.mne.traces) == CHANNELS
    figure.close()
    return seconds


def paging():
    data = signal(SECONDS)
    notes = tuple(Annotation(i * SECONDS / 5000, 0.1, f"kind {i % 5}") for i in range(5000))
    plain, annotated = np.min([(ours(data, ()), ours(data, notes)) for _ in range(3)], axis=0)
    peers = {"mne-qt-browser": peer(data, (), False), "mne-qt-browser, precomputed": peer(data, (), True)}
    compare("A page of 64 channels x 10 s", plain, peers, 2)
    compare("With 5,000 annotations, against the peer with none", annotated, peers, 2)
    print(f"5,000 annotations take {annotated / plain:.2f}x the time of none", flush=True)


def write_edf(path, minutes):
    def fields(*pairs):
        return "".join(str(value).ljust(width) for value, width in pairs)

    head = fields((0, 8), ("X", 80), ("X", 80), ("01.01.20", 8), ("22.00.00", 8), (256 * (CHANNELS + 1), 8), ("", 44))
    head += fields((minutes * 60, 8), (1, 8), (CHANNELS, 4), *((f"EEG {i}", 16) for i in range(CHANNELS)))
    for pair in ("", 80), ("uV", 8), (-3276.8, 8), (3276.7, 8), (-32768, 8), (32767, 8), ("", 80), (RATE, 8), ("", 32):
        head += fields(pair) * CHANNELS
    minute = (signal(60) * 10).astype("<i2").reshape(CHANNELS, 60, RATE).transpose(1, 0, 2).tobytes()
    with path.open("wb") as file:
        file.write(head.encode())
        for _ in range(minutes):
            file.write(minute)


def browse(path):
    """In a process of its own: pages all over the night, then the whole night at once, filtered."""
    browser = window()
    show(browser, BandPass(low=1, high=40).apply(open_recording(path), Progress()))
    for start in np.linspace(0, 8 * 3600, 40):
        browser.set_cursor(start)
        settle(browser)
    print(f"Filtered, 40 pages: peak {peak_memory():.0f} MB (target under 700)", flush=True)
    browser.commands["whole"].trigger()
    seconds, _ = timed(lambda: settle(browser, 0.05), 1)
    print(f"Then the whole night on one page ({seconds:.1f} s): peak {peak_memory():.0f} MB", flush=True)


def peak_memory():
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def night():
    with tempfile.TemporaryDirectory() as folder:
        short, long = Path(folder, "minute.edf"), Path(folder, "night.edf")
        write_edf(short, 1)
        write_edf(long, 8 * 60)
        browser = window()

        def first_page(path):
            browser.set_recording(None)
            show(browser, open_recording(path))

        minute, hours = (timed(lambda path=path: first_page(path), 7)[0] for path in (short, long))
        print(f"First page: 1 minute {minute:.4f} s, 8 hours {hours:.4f} s; {hours / minute:.2f}x (target under 2x)")
        browser.shutdown()
        browser.close()
        sys.stdout.flush()
        subprocess.run([sys.executable, "-m", __spec__.name, "browse", str(long)], check=True)


if __name__ == "__main__":
    app = QApplication([])
    app.setQuitOnLastWindowClosed(False)
    theme.apply("light")
    if sys.argv[1:2] == ["browse"]:
        browse(sys.argv[2])
    else:
        for part in (paging, night):
            if sys.argv[1:] in ([], [part.__name__]):
                part()
