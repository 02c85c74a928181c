"""Who is present, when to replan and how to hand over: state machines given the time."""
