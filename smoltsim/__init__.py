"""What warmer water and invasive bass do to the young salmon of a river."""

# Public are the names in __init__.pyi, and those attributes of what they return that docs/reference.md lists.
# Every module under this package is internal.

import lazy_loader as _lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
