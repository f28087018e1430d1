"""`repairlab fit`: from a log to lifetimes or rates."""
