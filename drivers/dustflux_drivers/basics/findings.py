"""Things worth reporting that come to light while a run goes on."""

from dataclasses import dataclass, field

from dustflux_drivers.basics.documents import Document

_EXAMPLES = 5


@dataclass
class Findings:
    """A count and the earliest few examples of each kind, the same in whatever order they were found."""

    counts: dict[str, int] = field(default_factory=dict)
    examples: dict[str, list[tuple[int, str]]] = field(default_factory=dict)

    @classmethod
    def from_json(cls, stored: Document) -> "Findings":
        """Return findings that were stored as JSON, which turns tuples into lists."""
        examples = {kind: [(step, text) for step, text in pairs] for kind, pairs in stored["examples"].items()}
        return cls(stored["counts"], examples)

    @classmethod
    def joined(cls, parts: list["Findings"]) -> "Findings":
        """Return what was found in several places."""
        whole = cls()
        for part in parts:
            whole.merge(part)
        return whole

    def add(self, kind: str, step: int, example: str) -> None:
        """Record one case."""
        self.merge(Findings({kind: 1}, {kind: [(step, example)]}))

    def merge(self, other: "Findings") -> None:
        """Take in what was found elsewhere."""
        for kind, count in other.counts.items():
            self.counts[kind] = self.counts.get(kind, 0) + count
            self.examples[kind] = sorted([*self.examples.get(kind, []), *other.examples[kind]])[:_EXAMPLES]

    def notes(self) -> list[str]:
        """Return a sentence for each kind."""
        notes = []
        for kind, count in sorted(self.counts.items()):
            more = f" and {count - _EXAMPLES:,} more" if count > _EXAMPLES else ""
            notes.append(f"{kind}: {'; '.join(example for _, example in self.examples[kind])}{more}")
        return notes
