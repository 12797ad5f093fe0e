"""A Virtex-4 in software, from its TAP to its configuration memory.

``tap`` and ``icap`` turn what comes in into words, ``logic`` obeys those, ``startup`` is the
sequencer behind DONE, and ``cells`` is the memory. No design runs on it.
"""
