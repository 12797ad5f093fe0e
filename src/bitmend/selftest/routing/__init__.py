"""The self-test of the routing: the published one on track testers, and one for any fabric."""
