"""Each method's quick run on the demo recording."""

from engines.core.progress import Progress
from engines.core.result import Result
from engines.methods import get_method
from engines.project.scripting import run
from engines.recording.demo import demo_path


def run_demo(name: str, progress: Progress | None = None) -> Result:
    demo = get_method(name).demo
    return run(name, demo_path(), demo.get("params"), selection=demo.get("selection"), progress=progress)
