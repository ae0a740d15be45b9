"""Noticing that an input cannot be true. docs/safety.md gives the rules and what they miss."""
