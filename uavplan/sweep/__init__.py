"""What-if sweeps: plan every combination of some settings, here or on a cluster, and compare the plans."""
