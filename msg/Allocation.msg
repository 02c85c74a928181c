# Rises with each published allocation, across allocators. 0 in an answer that was not applied.
uint64 revision
# optimal, feasible, partial, infeasible or unknown
string status
float64 qos
float64 cpu
Assignment[] assignments
string[] unplaced
string[] explanation
# The id of the allocator that made it.
string allocator
