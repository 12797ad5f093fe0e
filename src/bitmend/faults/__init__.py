"""Fault models, their spelling, and their packed form."""
