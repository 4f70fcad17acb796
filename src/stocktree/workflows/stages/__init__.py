"""The stages that the jobs share: read the items, forecast, plan, decide, and load the lanes."""
