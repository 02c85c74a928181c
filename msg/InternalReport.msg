# Internal to task_alloc; task_alloc/protocol/messages.py explains the fields.
string processor
string launcher_id
uint64 version
uint64 serial
string allocator
uint64 revision
string digest
uint32 fleet_size
bool alone
bool has_peers
InternalTaskState[] tasks
InternalTaskState[] failed
string[] prepared
string[] unreachable
