"""Many runs of one scenario: over seeds, and over values of its keys."""
