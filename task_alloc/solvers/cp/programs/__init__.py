"""Linear and integer programs, and OR-Tools' engines for them."""
