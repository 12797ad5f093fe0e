"""What each cell of an iCE40 does, a module for each.

A field of width 0 differs from site to site: it takes as many bits as the site has.
"""
