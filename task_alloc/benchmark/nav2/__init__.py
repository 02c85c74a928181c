"""The suite that drives real Nav2, and the simulated robot that it shares with the demo."""
