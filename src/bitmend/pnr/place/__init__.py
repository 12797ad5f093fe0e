"""Placement: give each instance a legal site, by timing-driven simulated annealing."""

from bitmend.pnr.place.legality import Legality, NoRoomError, usable_sites
from bitmend.pnr.place.placer import place, place_near

__all__ = ["Legality", "NoRoomError", "place", "place_near", "usable_sites"]
