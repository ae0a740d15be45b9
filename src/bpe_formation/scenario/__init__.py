"""Scenario files to frozen, validated data. The only place that checks a scenario."""
