# Internal to task_alloc; task_alloc/protocol/messages.py explains the fields.
string version
string[] static_processors
string[] behind
string[] ahead
InternalLearntNeed[] learnt
