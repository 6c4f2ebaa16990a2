"""Multi-echelon inventory optimisation with the guaranteed-service model.

The names in ``__init__.pyi`` are the public interface. Each is imported on first use, so that a command loads
only the libraries that it needs.
"""

import lazy_loader

__version__ = "0.4.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
