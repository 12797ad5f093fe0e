"""Pack, place, route and time a design on any fabric, and turn the result into bits.

All steps share :class:`~bitmend.pnr.implementation.Implementation`. Delays are in nanoseconds::

    bans = find_bans(load_avoid_list(path, part), blank, Level.MUX)  # or NO_BANS
    ...                                    # pack, and place on sites where bans.allows(cell)
    timing = TimingGraph(implementation)   # needs no placement; rows are timing.connections
    estimate = distance_delays(part)       # [|dx|, |dy|]; take 0 where timing.dedicated
    timing.analyse(delays)                 # .critical_path, and .criticality (0 to 1) by row
    routed = route(implementation, bans, seed=seed, progress=progress)  # or UnroutableError
    analyse_timing(routed).critical_path
    configuration = generate_bits(routed)

:mod:`bitmend.faults.avoid` has ``load_avoid_list``; the rest is in :mod:`~bitmend.pnr.bans`,
:mod:`~bitmend.pnr.timing`, :mod:`~bitmend.pnr.route` and :mod:`~bitmend.pnr.bits`. The
router takes a net that is ``on_global`` onto a global network. Where the rules name a ``driver``
for those, the packer puts one before it.
"""
