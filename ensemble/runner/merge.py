"""Merging stores."""

from collections.abc import Sequence
from pathlib import Path

from ensemble.output.zarr_arrays import publish
from ensemble.store.lock import locked
from ensemble.store.merging import merge_locked, survey
from ensemble.store.state import RunState


def merge(sources: Sequence[Path], target: Path) -> None:
    """Add the sources to the target, which may be new. A refusal changes nothing."""
    survey(sources, target)
    with locked(target):
        merge_locked(sources, target)
        with RunState.recording(target):
            publish(target)
