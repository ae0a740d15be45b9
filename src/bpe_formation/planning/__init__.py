"""Flight plans: take-off, gathering, steering, leaving and landing, each checked beforehand."""
