"""Sums of products, for the equations of a state machine. ``~net`` stands for a net's inverse."""

from typing import TypeAlias

from bitmend.netlist.netlist import ZERO, Net
from bitmend.testgen.gates import Gates

__all__ = ["Term", "any_of"]

Term: TypeAlias = tuple[Net, ...]


def any_of(gates: Gates, *terms: Net | Term) -> Net:
    """High while all the nets of some term are."""
    products = [_narrowed(gates, term if isinstance(term, tuple) else (term,)) for term in terms]
    while len(_nets(products)) > gates.lut_inputs:
        size = 1
        while len(_nets(products[: size + 1])) <= gates.lut_inputs:
            size += 1
        products = [*products[size:], (_lut(gates, products[:size]),)]
    return _lut(gates, products) if products else ZERO


def _narrowed(gates: Gates, term: Term) -> Term:
    while len(term) > gates.lut_inputs:
        term = *term[gates.lut_inputs :], _lut(gates, [term[: gates.lut_inputs]])
    return term


def _nets(terms: list[Term]) -> list[Net]:
    return sorted({max(net, ~net) for term in terms for net in term})


def _lut(gates: Gates, terms: list[Term]) -> Net:
    nets = _nets(terms)
    if terms == [(nets[0],)]:
        return nets[0]

    def function(*levels: int) -> bool:
        holding = {net if level else ~net for net, level in zip(nets, levels, strict=True)}
        return any(map(holding.issuperset, terms))

    return gates.netlist.gate(function, *nets)
