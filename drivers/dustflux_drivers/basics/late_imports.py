"""Acting on a library once the user has imported it, without importing it ourselves."""

import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType


def when_imported(name: str, then: Callable[[ModuleType], object]) -> None:
    """Call a function with a module: now if it is loaded, or else as soon as it is."""

    class Watcher:
        is_finding = False

        def find_spec(self, wanted: str, path: object = None, target: object = None, /) -> ModuleSpec | None:
            if wanted != name or self.is_finding:
                return None
            self.is_finding = True
            try:
                spec = importlib.util.find_spec(name)
            finally:
                self.is_finding = False
            if spec and spec.loader:
                load = spec.loader.exec_module

                def load_and_tell(module: ModuleType) -> None:
                    load(module)
                    then(module)

                spec.loader.exec_module = load_and_tell  # type: ignore[method-assign]
            return spec

    if name in sys.modules:
        then(sys.modules[name])
    else:
        sys.meta_path.insert(0, Watcher())
