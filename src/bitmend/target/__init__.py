"""The one door through which a method talks to a chip, and what may stand behind it."""
