"""The search for a capacitor, a wiring and a policy that suit a harvest and a board."""
