"""Fault injection campaigns: run them, store them, sum them up and explain their faults."""
