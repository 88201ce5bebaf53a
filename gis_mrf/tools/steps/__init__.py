"""What tools do with their data between reading it and calling a method.

These need the heavy libraries, and a tool's module must not. So tools reach them as `steps.NAME`,
which loads a module at its first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
