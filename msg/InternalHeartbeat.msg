# Internal to task_alloc; task_alloc/protocol/messages.py explains the fields.
string allocator
bool leading
bool leaving
uint64 revision
