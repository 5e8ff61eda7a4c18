"""Files to a Mission: mission files, layouts, zones and terrain."""
