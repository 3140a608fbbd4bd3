"""The path that a result goes to: checked first, and filled only with a whole file."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from dustflux import InputError


def check_target(target: Path, inputs: Iterable[Path], *, overwrite: bool) -> None:
    """Refuse a path that is an input, cannot be written, or holds a file that was not to be replaced."""
    for source in inputs:
        same = target.exists() and source.exists() and target.samefile(source)
        if same or target.resolve().is_relative_to(source.resolve()):
            raise InputError(f"The output {target} is one of the inputs. Choose another name.")
    if target.exists() and not target.is_file():
        raise InputError(f"The output {target} is a folder or a device. Name a file.")
    if target.exists() and not overwrite:
        raise InputError(f"The output {target} exists. Choose another name, or replace it with --overwrite.")
    if not target.parent.is_dir():
        raise InputError(f"The folder of the output, {target.parent}, does not exist.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"The folder of the output, {target.parent}, is not writable.")


def put_in_place(finished: Path, target: Path) -> None:
    """Move a whole file to its name, once it is safely on the disk."""
    with finished.open("rb") as stream:
        os.fsync(stream.fileno())
    os.replace(finished, target)


@contextmanager
def whole_file(target: Path) -> Iterator[Path]:
    """Give a temporary path to write to, which becomes `target` if the block ends well."""
    with tempfile.TemporaryDirectory(prefix=f".{target.name[:100]}.", suffix=".partial", dir=target.parent) as folder:
        yield Path(folder, target.name)
        put_in_place(Path(folder, target.name), target)
