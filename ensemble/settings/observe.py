"""Which observables a sweep or `measure` asks for."""

from collections.abc import Iterable, Mapping
from typing import Any

from ensemble.errors import InputError, brief, suggestion
from ensemble.observables.declaration import Observable
from ensemble.observables.groups import built_in_groups
from ensemble.observables.variables import SAMPLES
from ensemble.settings.schema import listed


def choose_observables(
    observe: Any, own: Mapping[str, Observable]
) -> tuple[dict[str, Observable], bool]:
    """The user's `own` and those that `observe` names or holds, and whether it asks for samples."""
    chosen, with_samples = dict(own), False
    groups = {name: group for name, group in built_in_groups().items() if not group.implied_by}
    for item in listed(observe):
        name = item.strip().lower().replace("-", "_") if isinstance(item, str) else None
        if isinstance(item, Observable):
            if chosen.setdefault(item.name, item) is not item:
                raise InputError(f"two observables have the name '{item.name}'; rename one")
        elif name in {key.lower() for key in own}:
            continue
        elif name == SAMPLES:
            with_samples = True
        elif name in groups:
            chosen.setdefault(name, groups[name])
        else:
            raise InputError(f"observe: unknown group {brief(item)}; {_hint(str(item), groups)}")
    for group in built_in_groups().values():
        if group.implied_by and all(chosen.get(name) is groups[name] for name in group.implied_by):
            chosen.setdefault(group.name, group)
    return dict(sorted(chosen.items())), with_samples


def _hint(word: str, groups: Mapping[str, Observable]) -> str:
    for name, group in groups.items():
        if word.lower() in _names(group):
            return f"it is a variable of the group '{name}'"
    return suggestion(word, [*groups, SAMPLES])


def _names(group: Observable) -> Iterable[str]:
    return (variable.name for variable in group.variables)
