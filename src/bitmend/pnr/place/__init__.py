"""Placement: give each instance a legal site, by timing-driven simulated annealing."""

from bitmend.pnr.place.legality import Legality, NoRoomError, usable_sites
from bitmend.pnr.place.placer import place, place_again, place_near

__all__ = ["Legality", "NoRoomError", "place", "place_again", "place_near", "usable_sites"]
