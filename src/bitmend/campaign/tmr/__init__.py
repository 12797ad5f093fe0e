"""Find the domains of a triplicated design, and the single bits that defeat it."""
