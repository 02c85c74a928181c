# A room of 8 by 6 m, with an aisle around two blocks. The origin is its lower left corner.
image: map.pgm
resolution: 0.05
origin: [0.0, 0.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.2
