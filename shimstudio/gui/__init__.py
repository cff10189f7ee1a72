"""The window. Private, and the only package that imports Qt."""

import os

# pyqtgraph takes whichever binding it finds first, and others may be installed.
os.environ["PYQTGRAPH_QT_LIB"] = "PySide6"
