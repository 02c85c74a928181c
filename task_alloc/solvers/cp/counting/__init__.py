"""For fleets of interchangeable tasks and processors."""
