"""What is known of a network's past."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from ensemble.errors import InputError

if TYPE_CHECKING:
    from ensemble.network.network import Network


class History(Protocol):
    def at(self, network: "Network", size: int) -> "Network | None":
        """The network as it stood when a vertex was first about to be added to `size` living ones.

        It is None if that never happened. An InputError says why the past cannot be known.
        """


@dataclass(frozen=True)
class UnknownPast:
    reason: str

    def at(self, network: "Network", size: int) -> "Network | None":
        raise InputError(f"the network's past cannot be known: {self.reason}")


@dataclass(frozen=True)
class PastOf:
    """The history of a snapshot: that of the `final` network, up to the snapshot's `size`."""

    final: "Network"
    size: int

    def at(self, network: "Network", size: int) -> "Network | None":
        return self.final.history.at(self.final, size) if size < self.size else None
