"""Telling the user that gis-mrf must be set up, with a button that starts it."""

from typing import Any

from qgis.core import Qgis
from qgis.PyQt.QtWidgets import QPushButton

from .environment import interpreter, is_outdated
from .resources import tr


def not_ready() -> str:
    """Why no algorithm can run; empty if they can."""
    if interpreter() is not None:
        return ""
    if is_outdated():
        return tr("gis-mrf or QGIS has changed. Run 'Set up environment' again.")
    return tr("gis-mrf needs its library. Run 'Set up environment', once.")


def push_notice(bar: Any) -> None:
    notice = bar.createMessage(tr("Not set up"), not_ready())
    button = QPushButton(tr("Set up now…"), notice)

    def set_up() -> None:
        import processing  # QGIS loads it after this plugin

        processing.execAlgorithmDialog("gis_mrf:set_up_environment")
        if not not_ready():
            bar.popWidget(notice)

    button.clicked.connect(set_up)
    notice.layout().addWidget(button)
    bar.pushWidget(notice, Qgis.MessageLevel.Warning, 0)


def dialog_with_notice(algorithm: Any, parent: Any) -> Any:
    """QGIS's usual dialog; or None, for QGIS to make it, where its class is no longer this one."""
    try:
        from processing.gui.AlgorithmDialog import AlgorithmDialog
    except ImportError:
        return None
    dialog = AlgorithmDialog(algorithm.create(), False, parent)
    push_notice(dialog.messageBar())
    return dialog
