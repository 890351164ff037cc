import numpy as np

import gyra
from engines.recording.entry import Entry
from engines.recording.loader import Loader


def load(**setup):
    return Loader().load(Entry.from_setup(gyra.demo_path(), setup))


def test_a_mark_on_a_renamed_channel_reaches_the_later_steps():
    steps = [{"kind": "rename", "names": "T7=T3"}, {"kind": "reference"}]
    by_new, by_old, unmarked = (
        load(steps=steps, bad_channels=m).read([0], 0, 99) for m in ({"T3": True}, {"T7": True}, {})
    )
    assert np.array_equal(by_new, by_old)
    assert not np.allclose(by_new, unmarked)


def test_cropping_drops_the_annotations_outside():
    cropped = load(steps=[{"kind": "crop", "start": 110, "stop": 133}])
    assert [note.label for note in cropped.annotations] == ["eyes open", "spike-wave", "muscle"]
