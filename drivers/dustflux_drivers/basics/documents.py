"""What the JSON and TOML libraries return: tables whose values may be of any type."""

from typing import Any, TypeAlias

Document: TypeAlias = dict[str, Any]
