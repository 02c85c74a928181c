# Internal to task_alloc; task_alloc/protocol/messages.py explains the fields.
string task
string variant
string state
string detail
bool busy
string run
