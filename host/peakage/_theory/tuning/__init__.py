"""The search for the best settings of a policy or a schedule, by replay."""
