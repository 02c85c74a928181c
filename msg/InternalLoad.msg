# Internal to task_alloc; task_alloc/protocol/messages.py explains the fields.
string processor
Resource[] planned
Resource[] measured
float64 measured_qos
InternalTaskState[] warnings
InternalTaskLoad[] tasks
InternalContainerLoad[] containers
string version
