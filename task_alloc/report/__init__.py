"""An answer as one self-contained web page."""
