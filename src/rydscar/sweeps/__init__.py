"""Many independent jobs: a grid of sizes, sectors and couplings, into one table."""
