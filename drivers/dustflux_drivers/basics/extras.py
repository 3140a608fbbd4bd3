"""Late imports of optional libraries."""

import importlib
from types import ModuleType

from dustflux import InputError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"{purpose} needs {module}, which cannot be imported ({error}).\n"
            f"In your dustflux checkout, run: pip install '.[{extra}]'"
        ) from None
