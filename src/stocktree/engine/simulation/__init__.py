"""Running a plan on random or given demand."""
