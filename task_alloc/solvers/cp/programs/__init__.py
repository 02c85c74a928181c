"""Linear and integer programs, on OR-Tools."""
