"""FlightPlan to files: maps, overlays, waypoint files and plots."""
