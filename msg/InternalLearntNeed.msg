# Internal to task_alloc; task_alloc/protocol/messages.py explains the fields.
string task
string variant
float64 cpu
