# An amount of one resource, in the units of the system file.
string name
float64 amount
