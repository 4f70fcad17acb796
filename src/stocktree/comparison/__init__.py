"""The plans and bounds beside the exact optimum."""
