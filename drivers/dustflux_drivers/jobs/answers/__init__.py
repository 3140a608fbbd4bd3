"""From the output of a run to an answer: where its dust came from, when, and in which storms."""
