# Internal to task_alloc; task_alloc/protocol/messages.py explains the fields.
string name
string[] tasks
float64 measured_cpu
float64 memory
