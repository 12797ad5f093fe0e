"""Say why a connection has no route."""

from collections.abc import Callable, Iterable, Iterator

from bitmend.errors import BitmendError
from bitmend.pnr.graph import Graph

__all__ = ["UnroutableError", "wall_around"]

_LARGEST_ENCLOSURE = 400


class UnroutableError(BitmendError):
    """``suspects`` are the numbers of the instances whose move might help, the likeliest first."""

    exit_code = 1

    def __init__(self, message: str, suspects: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.suspects = tuple(suspects)


def wall_around(
    graph: Graph, wires: Iterable[int], obstacle: Callable[[int, int], str | None], *, forward: bool
) -> list[str] | None:
    """What shuts some wires in, nearest first; ``None`` if a walk from them gets out in the open.

    ``obstacle`` says what keeps a net from a switch and the wire beyond it, if anything.
    """

    def steps(wire: int) -> Iterator[tuple[int, int]]:
        if forward:
            edges = graph.edges_from(wire)
            yield from zip(
                graph.switch[edges].tolist(), graph.arrays.sink[edges].tolist(), strict=True
            )
        else:
            for mux in graph.switches.muxes_into(wire):
                yield from zip(mux.switches, mux.sources, strict=True)

    inside, wall = list(wires), dict[str, None]()
    met = set(inside)
    for wire in inside:
        for switch, beyond in steps(wire):
            if reason := obstacle(switch, beyond):
                wall[reason] = None
            elif beyond not in met:
                met.add(beyond)
                inside.append(beyond)
        if len(inside) > _LARGEST_ENCLOSURE:
            return None
    return list(wall)
