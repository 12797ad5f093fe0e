"""The modes in which the hard blocks are tested, and what is applied to them."""
