"""Things worth reporting that come to light while a run goes on."""

from dataclasses import dataclass, field

_EXAMPLES = 5


@dataclass
class Findings:
    """A count and the earliest few examples of each kind, the same in whatever order they were found."""

    counts: dict[str, int] = field(default_factory=dict)
    examples: dict[str, list[tuple[int, str]]] = field(default_factory=dict)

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
