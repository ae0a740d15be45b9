"""An agent's decisions, from its measurements to its command and its status."""
