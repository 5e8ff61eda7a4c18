"""Mission to Problem, and Schedule to FlightPlan: geography, motion and energy."""
