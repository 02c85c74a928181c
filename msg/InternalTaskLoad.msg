# Internal to task_alloc; task_alloc/protocol/messages.py explains the fields.
string task
float64 stated_cpu
float64 measured_cpu
float64 measured_qos
