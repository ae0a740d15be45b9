"""Pictures of a run. Only `report` and `check --plot` import this, and matplotlib with it."""
