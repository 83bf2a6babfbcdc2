"""Steady-state gas networks in JAX. Units are bar (absolute), kg/s, m, K and MW.

Importing gasjax turns on JAX's 64-bit mode.
"""

import importlib.util
import os
import sys
from typing import TYPE_CHECKING, Any

if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"

# In a checkout without symbolic links, `kernels` and `algorithms` are found beside this folder.
if not os.path.isdir(os.path.join(__path__[0], "kernels")):
    __path__.append(os.path.dirname(__path__[0]))

if TYPE_CHECKING:
    from gasjax.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        # The import system asks for submodules here first, and they must not load everything.
        if name.isidentifier() and importlib.util.find_spec(f"{__name__}.{name}"):
            return importlib.import_module(f"{__name__}.{name}")
        if name == "__all__" or not name.startswith("_"):
            api = importlib.import_module("gasjax.api")
            if name == "__all__" or name in api.__all__:
                return globals().setdefault(name, getattr(api, name))
        raise AttributeError(f"module 'gasjax' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __getattr__("__all__")
