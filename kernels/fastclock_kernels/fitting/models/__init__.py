"""One kernel a file, each a function `fit` as `interface` describes. A new file needs no registration."""

import importlib
import pkgutil

KERNELS = [importlib.import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
