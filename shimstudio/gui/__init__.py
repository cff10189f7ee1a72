"""The window. Private, and the only package that imports Qt."""

import os

# pyqtgraph and qtawesome take whichever binding they find first, and others may be installed.
os.environ["PYQTGRAPH_QT_LIB"] = "PySide6"
os.environ["QT_API"] = "pyside6"
