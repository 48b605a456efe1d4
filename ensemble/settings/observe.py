"""Which observables a sweep or `measure` asks for."""

import json
from collections.abc import Iterable, Iterator, Mapping

from ensemble.errors import InputError, brief, suggestion
from ensemble.observables.declaration import Observable
from ensemble.observables.groups import built_in_groups, groups_for
from ensemble.observables.variables import SAMPLES, VARIABLES
from ensemble.settings.schema import listed


def choose_observables(
    observe: object, own: Mapping[str, Observable]
) -> tuple[dict[str, Observable], bool]:
    """The user's `own` and those that `observe` names or holds, and whether it asks for samples."""
    chosen = dict(own)
    with_samples = False
    groups = {name: group for name, group in built_in_groups().items() if not group.implied_by}
    for item in _items(observe):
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


def _items(observe: object) -> Iterator[object]:
    """A text may name several groups, with commas between them."""
    for item in listed(observe):
        yield from filter(str.strip, item.split(",")) if isinstance(item, str) else [item]


def _hint(word: str, groups: Iterable[str]) -> str:
    name = word.strip().lower()
    if name in map(str.lower, VARIABLES):
        return "it is a variable that is always measured, so leave it out"
    if needed := groups_for(name):
        return f"it is a variable of the group {' with '.join(map(repr, needed))}"
    return suggestion(word, [*groups, SAMPLES])


def hint_for_variable(name: str, known: Iterable[str]) -> str:
    """What to do about a variable that is not among those measured."""
    if needed := groups_for(name):
        return f"run the sweep with observe = {json.dumps(needed)}"
    return suggestion(name, known)
