"""A Virtex-4 in software, from its TAP to the design that it runs.

``tap`` and ``icap`` turn what comes in into words, ``logic`` obeys those, ``startup`` is the
sequencer behind DONE, and ``cells`` is the memory. ``running`` keeps the circuit that the memory
makes, ``leads`` numbers its terminals, and ``user``, ``boundary`` and ``sites`` drive them.
"""
