from PySide6.QtCore import QPointF, Qt

from engines.core.figures import ScalpMap
from widgets.results.figure_view import FigureView


def test_a_click_on_a_node_shows_its_windows_and_its_scalp_map(demo, qtbot):
    window = demo.window
    window.method_panel.set_method("mapper")
    demo.click(window.method_panel.demo)
    result = demo.run("mapper")
    page = window.results.currentWidget()
    view, graph = page.current_view(), result.figures[0]
    qtbot.waitUntil(lambda: view.pane.canvas.width() > 100)
    qtbot.wait(100)
    pixel = QPointF(*view.pane.canvas.pixels(graph.positions)[graph.sizes.argmax()]).toPoint()
    with qtbot.waitSignal(view.spans_picked) as picked:
        qtbot.mouseClick(view.pane.canvas.viewport(), Qt.MouseButton.LeftButton, pos=pixel)
    assert picked.args[0] in [graph.link.spans(node) for node in range(len(graph.sizes))]
    qtbot.waitUntil(lambda: any(isinstance(v.figure, ScalpMap) for v in page.findChildren(FigureView)), timeout=30_000)
