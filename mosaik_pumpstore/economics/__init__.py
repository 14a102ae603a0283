"""Bills, annuity and levelised cost: pure functions of flows and prices."""
